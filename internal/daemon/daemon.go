// Package daemon hosts many switches in one process, and serves the control
// socket by which the command line and the Mininet plug-in manage them.
package daemon
