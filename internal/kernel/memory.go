package kernel

// Number is an element type without pointers.
type Number interface {
	~int16 | ~int32 | ~float32 | ~float64 | ~complex128
}

// Make returns n zeros, on huge pages where the system offers them. Faulting in
// small pages costs more than a Poisson solve on the same array.
func Make[T Number](n int) []T {
	x := make([]T, n)
	advise(x, adviceHuge)
	return x
}

// Release returns the memory of arrays that are no longer needed to the system
// at once, so that peak memory does not depend on the garbage collector. Their
// contents are undefined afterwards.
func Release[T Number](arrays ...[]T) {
	for _, x := range arrays {
		advise(x, adviceFree)
	}
}
