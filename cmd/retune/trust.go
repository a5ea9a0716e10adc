package main

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"

	"example.com/retune/internal/text"
)

// trusting returns a client that trusts the certificates in a PEM file, or with "" the system's.
func trusting(file string) (*http.Client, error) {
	if file == "" {
		return http.DefaultClient, nil
	}
	data, err := text.ReadFile(file)
	if err != nil {
		return nil, fmt.Errorf("--ca-cert: %w", err)
	}
	pem, _ := text.Decode(data) // what is no text holds no certificate

	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM([]byte(pem)) {
		return nil, fmt.Errorf("--ca-cert: %s holds no PEM certificate; name the daemon's "+
			"--tls-cert, or that of the authority that signed it", file)
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.TLSClientConfig = &tls.Config{RootCAs: pool}
	return &http.Client{Transport: transport}, nil
}
