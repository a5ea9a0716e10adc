package main

import "testing"

func TestGarbageIsAllowedAFixedSizeOrAsMuchAsIsAlive(t *testing.T) {
	for liveMB, want := range map[uint64]int{0: 800, 4: 800, 16: 200, 32: 100, 500: 100} {
		if got := gcPercent(liveMB << 20); got != want {
			t.Errorf("with %d MB alive it is %d%%, and not %d%%", liveMB, got, want)
		}
	}
}

func TestTheSoftLimitLeavesRoomAboveWhatIsAliveAndBelowAGibibyte(t *testing.T) {
	for liveMB, wantMB := range map[uint64]int64{0: 384, 200: 384, 320: 560, 900: 704} {
		if got := softLimitBytes(liveMB<<20) >> 20; got != wantMB {
			t.Errorf("with %d MB alive it is %d MB, and not %d MB", liveMB, got, wantMB)
		}
	}
}
