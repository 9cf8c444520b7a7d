// Package machine tells how much memory a run may use.
package machine

import "fmt"

// Memory returns the bytes that are available to this process, within the limits
// of its container and of ulimit.
func Memory() int64 { return max(0, available()) }

// FileLimit returns the size of the largest data file that is read.
func FileLimit() int64 { return min(4<<30, Memory()/6) }

// Size writes a number of bytes for people.
func Size(bytes float64) string {
	switch {
	case bytes < 1e9:
		return fmt.Sprintf("%.0f MB", bytes/1e6)
	case bytes < 1e12:
		return fmt.Sprintf("%.3g GB", bytes/1e9)
	}
	return fmt.Sprintf("%.3g TB", bytes/1e12)
}
