package api

import (
	"bytes"
	"cmp"
	"context"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
)

// A Client calls a daemon.
type Client struct{ URL, Token string }

// An Error is a refusal by the daemon.
type Error struct {
	Status int
	Detail string
	Errors []struct{ Message, Location string }
}

func (e *Error) Error() string {
	message := cmp.Or(e.Detail, http.StatusText(e.Status))
	for _, part := range e.Errors {
		message += "; " + part.Location + ": " + part.Message
	}
	return message
}

// Do sends body, as it is if it is a string and otherwise as JSON, and decodes the answer into
// reply. Either may be nil.
func (c Client) Do(ctx context.Context, method, path string, body, reply any) error {
	return c.DoVia(ctx, http.DefaultClient, method, path, body, reply)
}

// DoVia is [Client.Do] through another HTTP client, such as one that trusts the lab's own CA.
func (c Client) DoVia(
	ctx context.Context, via *http.Client, method, path string, body, reply any,
) error {
	var data []byte
	var err error
	if s, ok := body.(string); ok {
		data = []byte(s)
	} else if body != nil {
		if data, err = json.Marshal(body); err != nil {
			return err
		}
	}
	request, err := http.NewRequestWithContext(ctx, method, strings.TrimSuffix(c.URL, "/")+path,
		bytes.NewReader(data))
	if err != nil {
		return err
	}
	if request.Header.Set("Content-Type", "application/json"); c.Token != "" {
		request.Header.Set("Authorization", "Bearer "+c.Token)
	}
	response, err := via.Do(request)
	if errors.As(err, new(x509.UnknownAuthorityError)) {
		return fmt.Errorf("%w; name the certificate of its authority with --ca-cert", err)
	} else if err != nil {
		return fmt.Errorf("%w; is retune serve running, and is --url its address?", err)
	}
	defer response.Body.Close()
	if data, err = io.ReadAll(response.Body); err != nil {
		return err
	}
	if response.StatusCode >= http.StatusBadRequest {
		refusal := &Error{}
		_ = json.Unmarshal(data, refusal) // the status alone will do
		refusal.Status = response.StatusCode
		return refusal
	}
	if reply == nil {
		return nil
	}
	return json.Unmarshal(data, reply)
}
