package ofagent

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"os"
	"strings"
	"testing"
	"time"
)

// issue returns a certificate that names no address, as those of ovs-pki do.
// With no issuer it is an authority's own.
func issue(t *testing.T, name string, issuer *tls.Certificate, life time.Duration) *tls.Certificate {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, NotBefore: time.Now().Add(-24 * time.Hour), NotAfter: time.Now().Add(life),
		IsCA: issuer == nil, BasicConstraintsValid: true,
	}
	if issuer == nil {
		issuer = &tls.Certificate{Leaf: template, PrivateKey: key}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, issuer.Leaf, key.Public(), issuer.PrivateKey)
	check(t, err)
	leaf, err := x509.ParseCertificate(der)
	check(t, err)
	return &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}
}

// secure gives the switch its TLS files.
func (r *rig) secure(own, authority *tls.Certificate) {
	write := func(name, kind string, der []byte) string {
		check(r.t, os.WriteFile(r.path(name), pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
		return r.path(name)
	}
	key, err := x509.MarshalPKCS8PrivateKey(own.PrivateKey)
	check(r.t, err)
	r.reconfigure(func(c *Config) {
		c.TLS = TLS{write("key", "PRIVATE KEY", key), write("cert", "CERTIFICATE", own.Leaf.Raw), write("ca", "CERTIFICATE", authority.Leaf.Raw)}
	})
}

func TestTLSVerifiesBothSides(t *testing.T) {
	switches, controllers := issue(t, "switches", nil, time.Hour), issue(t, "controllers", nil, time.Hour)
	own := issue(t, "s1", switches, time.Hour)
	for name, tc := range map[string]struct {
		certificate *tls.Certificate
		refusal     string
	}{
		"trusted":           {issue(t, "c0", controllers, time.Hour), ""},
		"another authority": {issue(t, "c0", switches, time.Hour), "unknown authority"},
		"self-signed":       {issue(t, "controllers", nil, time.Hour), "unknown authority"},
		"expired":           {issue(t, "c0", controllers, -time.Hour), "expired"},
		"none":              {nil, "certificate"},
	} {
		for _, method := range []string{"ssl", "pssl"} {
			config := &tls.Config{InsecureSkipVerify: true, ClientAuth: tls.RequireAnyClientCert}
			if tc.certificate != nil {
				config.Certificates = []tls.Certificate{*tc.certificate}
			} else if method == "ssl" {
				continue // a server cannot do without
			}
			t.Run(method+" "+name, func(t *testing.T) {
				r := newRig(t)
				r.secure(own, controllers)
				var stream *tls.Conn
				if method == "ssl" {
					stream = tls.Server(accept(t, r.listen("ssl")), config)
				} else {
					r.reconfigure(func(c *Config) { c.Listeners = []string{"pssl:0"} })
					stream = tls.Client(dial(t, "tcp", r.Status().Targets[0].Address), config)
				}
				p := newPeer(t, stream, v13)
				if tc.refusal == "" {
					p.greet().add("actions=output:2")
					check(t, stream.ConnectionState().PeerCertificates[0].CheckSignatureFrom(switches.Leaf))
					return
				}
				if raw, err := p.read(); err == nil {
					t.Errorf("the switch has sent %x", raw)
				}
				eventually(t, "the cause in the status", func() bool { return strings.Contains(r.Status().Targets[0].LastError, tc.refusal) })
				equal(t, "connections", r.Status().Targets[0].Connections, 0)
			})
		}
	}
}

func TestTLSFilesAreChecked(t *testing.T) {
	r, authority := newRig(t), issue(t, "authority", nil, time.Hour)
	r.secure(issue(t, "s1", authority, time.Hour), authority)
	for want, files := range map[string]TLS{
		"does not match":     {r.path("key"), r.path("ca"), r.path("ca")},
		"no such file":       {r.path("key"), r.path("cert"), r.path("missing")},
		"no PEM certificate": {r.path("key"), r.path("cert"), r.path("key")},
	} {
		says(t, r.Reconfigure(Config{Listeners: []string{"pssl:0"}, TLS: files}), want)
	}
}
