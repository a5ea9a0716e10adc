package main

import "testing"

func TestGarbageIsAllowedAFixedSizeOrAsMuchAsIsAlive(t *testing.T) {
	for liveMB, want := range map[uint64]int{0: 800, 4: 800, 16: 200, 32: 100, 500: 100} {
		if got := gcPercent(liveMB << 20); got != want {
			t.Errorf("with %d MB alive it is %d%%, and not %d%%", liveMB, got, want)
		}
	}
}
