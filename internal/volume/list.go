package volume

import "encoding/json"

// List is a slice that is never null in JSON, so that scripts can always iterate over it.
type List[T any] []T

// MarshalJSON writes an array.
func (l List[T]) MarshalJSON() ([]byte, error) { return json.Marshal(append([]T{}, l...)) }
