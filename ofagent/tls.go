package ofagent

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
)

// load reads the files, and returns a configuration that serves either side.
func (t TLS) load() (*tls.Config, error) {
	if t.PrivateKey == "" || t.Certificate == "" || t.CACertificate == "" {
		return nil, errors.New("TLS needs a private key, a certificate and a CA certificate")
	}
	own, err := tls.LoadX509KeyPair(t.Certificate, t.PrivateKey)
	if err != nil {
		return nil, fmt.Errorf("certificate %s with key %s: %w", t.Certificate, t.PrivateKey, err)
	}
	text, err := os.ReadFile(t.CACertificate)
	if err != nil {
		return nil, fmt.Errorf("CA certificate: %w", err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("CA certificate %s: the file holds no PEM certificate", t.CACertificate)
	}
	return &tls.Config{
		MinVersion:   tls.VersionTLS12,
		Certificates: []tls.Certificate{own},
		// Go would hold the certificate back if the controller asked for other issuers.
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &own, nil },
		ClientAuth:           tls.RequireAnyClientCert,
		// The certificates of ovs-pki name no address, which Go's own check insists
		// on. VerifyConnection takes its place, on both sides.
		InsecureSkipVerify:     true,
		VerifyConnection:       func(state tls.ConnectionState) error { return verify(state.PeerCertificates, roots) },
		SessionTicketsDisabled: true,
	}, nil
}

func verify(chain []*x509.Certificate, roots *x509.CertPool) error {
	if len(chain) == 0 {
		return errors.New("the controller sent no certificate")
	}
	options := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool(), KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageAny}}
	for _, issuer := range chain[1:] {
		options.Intermediates.AddCert(issuer)
	}
	if _, err := chain[0].Verify(options); err != nil {
		return fmt.Errorf("the controller's certificate: %w", err)
	}
	return nil
}
