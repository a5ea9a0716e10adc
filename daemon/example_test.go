package daemon_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"os"
	"strings"

	"example.com/retune/daemon"
)

func ExampleOpen() {
	folder, _ := os.MkdirTemp("", "retune")
	defer os.RemoveAll(folder)
	d, err := daemon.Open(daemon.Options{Job: "../examples/line/job.toml", State: folder + "/state", Out: folder + "/pulses"})
	if err != nil {
		log.Fatal(err)
	}
	defer d.Close()
	listener, err := d.Listen("127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	go func() {
		defer stop()
		patch := strings.NewReader(`{"lines": {"d2": {"full_scale_mhz": 61}}}`)
		request, _ := http.NewRequest(http.MethodPatch, fmt.Sprint("http://", listener.Addr(), "/v1/calibration?wait=true"), patch)
		if response, err := http.DefaultClient.Do(request); err == nil {
			fmt.Println(response.Status, response.Body.Close())
		}
	}()
	if err := d.Serve(ctx, listener); err != nil {
		log.Fatal(err)
	}
	// Output: 200 OK <nil>
}
