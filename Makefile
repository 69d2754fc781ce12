GO ?= go
GOLANGCI_LINT = github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
FUZZTIME ?= 10m

TEST_PACKAGES = gcc libc6-dev iproute2 iputils-ping ethtool tcpdump tshark iperf3 procps psmisc util-linux git \
	mininet openvswitch-switch openvswitch-testcontroller python3-os-ken
# The packages whose tests have several goroutines at work on one switch.
RACE = ./pipeline ./dataplane ./ofagent

.PHONY: build demo test lint fuzz clean

build:
	CGO_ENABLED=0 $(GO) build -trimpath -o tagway ./cmd/tagway

demo: build
	./tagway demo --scheme pathls --topo fattree,4

test:
	@scripts/install-packages $(TEST_PACKAGES)
	$(GO) test ./...
	$(GO) test -race -short $(RACE)

lint:
	@scripts/install-packages flake8 mypy
	$(GO) run $(GOLANGCI_LINT) run ./...
	/usr/bin/python3 -m flake8
	/usr/bin/python3 -m mypy

# One target after another, FUZZTIME each. A finding lands in its package's
# testdata/fuzz: commit it, and "make test" runs it from then on.
fuzz:
	@set -e; grep -rEo --include='*_test.go' '^func Fuzz[A-Za-z]+' . | while IFS=: read -r file name; do \
		$(GO) test "$$(dirname "$$file")" -run '^$$' -fuzz "^$${name#func }$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 50x; \
	done

clean:
	rm -rf tagway build
