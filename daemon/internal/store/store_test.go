package store

import (
	"bytes"
	"fmt"
	"testing"

	"example.com/retune/internal/testenv"
)

func TestMigrationsKeepDataAndRefuseTheFuture(t *testing.T) {
	folder := t.TempDir()
	s, err := Open(folder)
	if err != nil {
		t.Fatal(err)
	}
	_, _ = s.Update(func(tx *Tx) error { tx.Set("key", 7); return nil }), s.Close()
	_, err = open(folder, append(migrations(), "CREATE TABLE later (a)", "NOT SQL"))
	testenv.WantError(t, err, "syntax")
	if s, err = open(folder, append(migrations(), "CREATE TABLE later (a)")); err != nil {
		t.Fatal(err)
	}
	var value int
	if err := s.Get("key", &value); err != nil || value != 7 || s.Close() != nil {
		t.Errorf("got %d, %v", value, err)
	}
	_, err = Open(folder)
	testenv.WantError(t, err, "newer release")
}

func TestFullDatabaseLosesNothingAndRecovers(t *testing.T) {
	s, err := Open(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	add := func(pages int) error {
		return s.Update(func(tx *Tx) error {
			tx.exec(fmt.Sprint("PRAGMA max_page_count = ", pages))
			tx.Set("pages", pages)
			tx.AddCalibration(Calibration{Body: bytes.Repeat([]byte("x"), 1<<20)})
			return nil
		})
	}
	testenv.WantError(t, add(50), "full")
	var pages int
	if err := s.Get("pages", &pages); err != nil || pages != 0 || add(1000) != nil {
		t.Errorf("half a transaction was kept, or the store did not recover: %v", err)
	}
}
