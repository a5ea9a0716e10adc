package main

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"example.com/retune/daemon/api"
	"example.com/retune/internal/testenv"
)

type step = chromedp.Action[chromedp.Void]

// browser starts a headless Chromium that resolves no name.
func browser(t *testing.T) func(...step) {
	path, err := exec.LookPath("chromium")
	if err != nil || os.Getenv("RETUNE_PYTHON") == "" {
		testenv.Missing(t, "chromium, and RETUNE_PYTHON to say that outside judges are wanted")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.WindowSize(1280, 800), chromedp.WSURLReadTimeout(time.Minute),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.Flag("no-proxy-server", true))
	ctx, stop := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stop)
	ctx, _ = chromedp.NewContext(ctx)
	ctx, cancel := context.WithTimeout(ctx, 3*time.Minute)
	t.Cleanup(cancel)
	return func(actions ...step) {
		t.Helper()
		if err := chromedp.Do(ctx, actions...); err != nil {
			t.Fatal(err)
		}
	}
}

// screenshot saves the page into RETUNE_SCREENSHOTS, if that is set.
func screenshot(name string) step {
	return chromedp.Func(func(ctx context.Context, target *chromedp.Target) error {
		folder := os.Getenv("RETUNE_SCREENSHOTS")
		if folder == "" {
			return nil
		}
		png, err := chromedp.FullScreenshot(100)(ctx, target)
		if err != nil {
			return err
		}
		return os.WriteFile(filepath.Join(folder, name+".png"), png, 0o644)
	})
}

func shows(text string) step {
	return until(fmt.Sprintf("document.body.innerText.includes(%q)", text))
}

// until evaluates from outside, since the page's policy forbids the eval that chromedp.Poll needs.
func until(condition string) step {
	return chromedp.Func(func(ctx context.Context, target *chromedp.Target) (err error) {
		for met := false; !met && err == nil; time.Sleep(20 * time.Millisecond) {
			met, err = chromedp.Evaluate[bool](condition)(ctx, target)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", condition, err)
		}
		return nil
	})
}

func press(label string) step {
	return until(fmt.Sprintf(`window.confirm = () => true; [...document.querySelectorAll("button")].some(b => b.innerText === %q && !b.click())`, label))
}

const (
	plotsLoaded = `[...document.images].length === 3 && [...document.images].every(i => i.complete && i.naturalWidth > 0)`
	allLocal    = `performance.getEntriesByType("resource").every(r => r.name.startsWith(location.origin))`
	fitsWindow  = `document.documentElement.scrollWidth <= window.innerWidth`
)

func TestPageIsLiveAndItsButtonsWork(t *testing.T) {
	run := browser(t)
	_, url := launch(t, t.TempDir(), "demo", "--stay")
	c := api.Client{URL: url}
	run(chromedp.Navigate(url), shows("2 gates"), shows("live"), shows("awg5200"), until(allLocal), until(fitsWindow))
	if os.Getenv("RETUNE_SCREENSHOTS") != "" {
		time.Sleep(25 * time.Second) // for a history worth a picture
	}
	run(screenshot("overview"), chromedp.Navigate(url+"/gates/x"), until(plotsLoaded), until(fitsWindow), screenshot("gate"))

	_, c.URL = launch(t, exampleFolder(t), serveLine...)
	patch(t, c, "{}")
	run(chromedp.Navigate(c.URL), shows("1 gate, all well"))
	patch(t, c, `{"qubits": {"q2": {"frequency_ghz": 4.7}}}`)
	run(shows("jumps by +30 MHz"), press("Approve"), shows("revision 2 is live"),
		chromedp.Navigate(c.URL+"/gates/x"), press("Roll back"), shows("pinned"), until(plotsLoaded), press("Unpin"), shows("revision 4 is live"))
	const markup = `<img src=x onerror="document.title='ran'">`
	if err := c.Do(t.Context(), http.MethodPost, "/v1/holds", api.HoldRequest{DurationS: 600, Reason: markup}, nil); err != nil {
		t.Fatal(err)
	}
	run(shows(markup), press("Roll back"), shows("a hold covers"), until(`document.title !== "ran"`))
}
