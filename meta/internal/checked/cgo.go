//go:build !cgo

package checked

// The compiler's complaint about this name is the message.
var _ = rcfs_needs_cgo_for_SQLite__install_a_C_compiler_and_set_CGO_ENABLED_to_1
