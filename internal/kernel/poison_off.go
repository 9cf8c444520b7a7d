//go:build !poison

package kernel

const poisoning = false
