//go:build !linux

package early

func moveToHugePages() {}
