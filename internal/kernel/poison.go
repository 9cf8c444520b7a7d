//go:build poison

package kernel

// poisoning fills released arrays with ones in every bit, which is NaN or -1, and never
// reuses them. A use after the release then shows in the result.
const poisoning = true
