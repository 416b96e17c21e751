LINT_VERSION := v2.15.0
LINT := bin/golangci-lint-$(LINT_VERSION)
GATEWAY_VERSION := v1.8.0
GATEWAY := bin/versitygw-$(GATEWAY_VERSION)
NFPM_VERSION := v2.48.0
NFPM := bin/nfpm-$(NFPM_VERSION)

# The tests mount small filesystems and start sshd, so they run as root. They are built as you.
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)
GOTEST = go test -count=1 -exec '$(SUDO) env "PATH=$(shell go env GOROOT)/bin:$(PATH):/usr/sbin" "RCFS_TEST_BINARY=$(abspath $(BINARY))" $(TEST_ENV)'
BINARY := bin/rcfs

# Tools run for seconds, so optimising them would cost more time than it saves.
INSTALL_TOOL = GOBIN=$(CURDIR)/bin go install -gcflags='github.com/...=-N -l -dwarf=false' -ldflags='-s -w'

.PHONY: build demo test test-short test-race test-servers soak fuzz bench lint test-tools reference package test-package

build:
	@scripts/need gcc libc6-dev fuse3
	go build -o bin/rcfs ./cmd/rcfs

demo: build
	@scripts/need rsync
	scripts/demo bin/rcfs

test: build test-tools
	$(GOTEST) -timeout 20m ./...

# Needs no root, FUSE, servers or network.
test-short:
	go test -short ./...

test-race: BINARY := bin/rcfs-race
test-race: build test-tools
	go build -race -o $(BINARY) ./cmd/rcfs
	$(GOTEST) -race -timeout 60m ./...

# Other people's servers, which are taken from PATH, or else installed from conda-forge into bin/servers.
test-servers: PATH := $(PATH):$(CURDIR)/bin/servers/bin
test-servers: build
	@scripts/need-servers bin/servers
	@scripts/need rsync openssh-client
	$(GOTEST) -tags servers -timeout 20m -run '^TestServers' ./peers ./integration_test

# SOAK is for the model test alone. All of it takes several times as long. RACE=1 adds the detector.
SOAK ?= 20m
KILLS ?= 200
soak: BINARY := bin/rcfs$(if $(RACE),-race)
soak: build test-tools
	go build $(if $(RACE),-race) -o $(BINARY) ./cmd/rcfs
	$(GOTEST) $(if $(RACE),-race) -timeout 0 ./repair -soak $(SOAK) -seed $$(date +%s)
	$(GOTEST) $(if $(RACE),-race) -timeout 0 -v ./integration_test -long -kills $(KILLS)

FUZZ ?= 30s
fuzz:
	@set -e; grep -ro --include='*_test.go' '^func Fuzz[A-Za-z]*' . | while IFS=: read file target; do \
		go test $$(dirname $$file) -run '^$$' -fuzz "^$${target#func }$$" -fuzztime $(FUZZ); done

# docs/performance.md explains these. codec and links are Go benchmarks; links runs only if named.
# RCFS_TEST_BINARY names another build to measure.
RUNS ?= 3
SCALE ?= 1
CAP ?= 30s
DISK ?= /var/tmp
RESULTS ?= bin/bench
AGED_SIZE ?= 1TB
AGED_FILES ?= 2000000
AGED_SNAPSHOTS ?= 1000
comma := ,
NAMED = $(subst $(comma), ,$(BENCH))
WORKLOADS = $(filter-out codec links,$(NAMED))
bench: BINARY := $(or $(RCFS_TEST_BINARY),$(BINARY))
bench: TEST_ENV = "TMPDIR=$(abspath $(DISK))"
bench: build
ifneq ($(if $(NAMED),$(WORKLOADS),all),)
	@# Debian neither starts nor enables glusterd. The benchmark runs its own, in namespaces.
	@scripts/need rsync iproute2 glusterfs-server gocryptfs restic openssh-client openssh-server time $(if $(PROFILE),linux-perf)
	@$(MAKE) -s $(GATEWAY)
	@mkdir -p $(RESULTS) && rm -f $(RESULTS)/results.md $(RESULTS)/performance.svg
	@cd bench && $(GOTEST) -tags bench -timeout 0 -run '^TestCompare$$' -compare '$(abspath $(RESULTS))' \
		-workloads '$(WORKLOADS)' -subjects '$(SUBJECTS)' -runs $(RUNS) -scale $(SCALE) -cap $(CAP) $(if $(PROFILE),-perf) \
		-aged-size $(AGED_SIZE) -aged-files $(AGED_FILES) -aged-snapshots $(AGED_SNAPSHOTS) -aged-keep '$(abspath $(AGED_KEEP))'
endif
ifneq ($(if $(NAMED),$(filter codec,$(NAMED)),all),)
	$(GOTEST) -timeout 60m -run '^$$' -bench . ./codec
endif
ifneq ($(filter links,$(NAMED)),)
	@$(MAKE) --no-print-directory test-tools
	$(GOTEST) -timeout 60m -run '^$$' -bench . ./peers
	$(GOTEST) -timeout 60m -run '^$$' -bench . -benchtime 1x ./bench
endif

reference: build
	bin/rcfs manual --markdown >docs/reference.md

ARCH ?= $(shell go env GOHOSTARCH)
package: build $(NFPM)
	scripts/package $(NFPM) bin/rcfs $(ARCH)

test-package:
	@scripts/need rsync rpm qemu-user groff-base systemd fish zsh
	scripts/test-package

$(NFPM):
	$(INSTALL_TOOL) github.com/goreleaser/nfpm/v2/cmd/nfpm@$(NFPM_VERSION)
	mv bin/nfpm $@

lint: $(LINT)
	$(LINT) run ./...
	cd examples && ../$(LINT) run ./...

$(LINT):
	$(INSTALL_TOOL) github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)
	mv bin/golangci-lint $@

# The S3 server of the tests, which look for it as bin/versitygw.
$(GATEWAY):
	$(INSTALL_TOOL) github.com/versity/versitygw/cmd/versitygw@$(GATEWAY_VERSION)
	mv bin/versitygw $@
	ln -s $(@F) bin/versitygw

test-tools: $(GATEWAY)
	go build -C examples -o ../bin/ ./...
	@scripts/need rsync openssh-client openssh-server acl attr git sqlite3 e2fsprogs xfsprogs btrfs-progs
