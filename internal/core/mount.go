package core

import "errors"

// The kernel caches names, attributes and content for as long as it likes. So while a volume is mounted,
// every change must go through that one mount, or reads through it would give bytes that the file does not hold.

// ErrMounted refuses a second mount, or a change that the kernel would not learn of.
var ErrMounted = errors.New("the volume is mounted")

// BeginMount is called before the volume is mounted, and end when the mount is gone or has failed.
func (v *Volume) BeginMount() (end func(), err error) {
	v.mounting.Lock()
	defer v.mounting.Unlock()
	if v.mounted {
		return nil, ErrMounted
	}
	v.mounted = true
	return func() {
		v.mounting.Lock()
		defer v.mounting.Unlock()
		v.mounted = false
	}, nil
}

// WhileUnmounted runs a change of the tree, and lets no mount begin meanwhile.
func (v *Volume) WhileUnmounted(change func() error) error {
	v.mounting.RLock()
	defer v.mounting.RUnlock()
	if v.mounted {
		return ErrMounted
	}
	return change()
}
