// Package e2e holds the tests that run the tagway binary as users do, each in
// namespaces of its own. harness_test.go has what they share.
package e2e
