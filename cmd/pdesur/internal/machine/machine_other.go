//go:build !linux && !darwin && !windows

package machine

import "math"

func available() int64 { return math.MaxInt64 }
