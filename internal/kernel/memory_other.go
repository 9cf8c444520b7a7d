//go:build !linux

package kernel

func advise[T Number]([]T, int) {}

const adviceHuge, adviceFree = 0, 0
