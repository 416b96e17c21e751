version: "2"

run:
  tests: true
  build-tags: [bench, fixture, servers]

formatters:
  enable: [gofmt, goimports]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

linters:
  default: standard
  enable:
    - copyloopvar
    - depguard
    - errorlint
    - forbidigo
    - gocritic
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usetesting
    - wastedassign
  exclusions:
    rules:
      # Claims, annotations, ballast and the remains of a failed put hold nothing, and a join that fails takes back what it has just made.
      - linters: [forbidigo]
        text: deletes from peers
        path: internal/journal/(delete|claim|annotation)\.go|internal/pool/(ballast|requests|refusals|join)\.go|_test\.go
      - linters: [forbidigo]
        text: only repo
        path: internal/(repo|pack|journal|pool|testbed)/|meta/|_test\.go
  settings:
    forbidigo:
      analyze-types: true
      forbid:
        - pattern: ^pool\.Peer\.(Delete|Erase)$
          msg: only Journal.Delete deletes from peers
        - pattern: ^pool\.Peer\.Put$
          msg: only repo and its parts write to peers
        - pattern: ^(pool\.(Open|Discover|Pool)|pack\.(NewStore|Store|Writer)|meta\.(Open|OpenChecked|DB))$
          msg: only repo and its parts hold a pool, a store of packs or an index
    # Imports point down the list in docs/architecture.md. Each rule names what a layer may
    # import from this module.
    depguard:
      rules:
        leaves:
          list-mode: lax
          files: ["${base-path}/codec/*.go", "${base-path}/internal/advice/*.go", "${base-path}/internal/format/*.go", "${base-path}/internal/task/*.go", "${base-path}/internal/localpath/*.go", "${base-path}/internal/seal/*.go", "${base-path}/internal/passphrase/*.go", "${base-path}/internal/manual/*.go", "${base-path}/internal/pattern/*.go", "!$test"]
          deny: &module
            - pkg: github.com/rcfs/rcfs/
              desc: imports point down the list in docs/architecture.md
        peers:
          list-mode: lax
          files: ["${base-path}/peers/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/localpath$
          deny: *module
        meta:
          list-mode: lax
          files: ["${base-path}/meta/*.go", "${base-path}/meta/internal/*/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/meta/internal/checked$
          deny: *module
        model:
          list-mode: lax
          files: ["${base-path}/internal/model/*.go", "${base-path}/internal/model/*/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/advice$
            - github.com/rcfs/rcfs/codec$
            - github.com/rcfs/rcfs/internal/model
          deny: *module
        chunk:
          list-mode: lax
          files: ["${base-path}/internal/chunk/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/seal$
          deny: *module
        fragment:
          list-mode: lax
          files: ["${base-path}/internal/fragment/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/format$
            - github.com/rcfs/rcfs/internal/seal$
            - github.com/rcfs/rcfs/codec$
          deny: *module
        statedir:
          list-mode: lax
          files: ["${base-path}/internal/statedir/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/advice$
            - github.com/rcfs/rcfs/internal/format$
            - github.com/rcfs/rcfs/internal/localpath$
            - github.com/rcfs/rcfs/meta$
          deny: *module
        pool:
          list-mode: lax
          files: ["${base-path}/internal/pool/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/advice$
            - github.com/rcfs/rcfs/internal/format$
            - github.com/rcfs/rcfs/internal/task$
            - github.com/rcfs/rcfs/internal/localpath$
            - github.com/rcfs/rcfs/internal/statedir$
            - github.com/rcfs/rcfs/meta$
            - github.com/rcfs/rcfs/peers$
          deny: *module
        journal:
          list-mode: lax
          files: ["${base-path}/internal/journal/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/advice$
            - github.com/rcfs/rcfs/internal/format$
            - github.com/rcfs/rcfs/internal/task$
            - github.com/rcfs/rcfs/internal/statedir$
            - github.com/rcfs/rcfs/internal/pool$
            - github.com/rcfs/rcfs/internal/seal$
            - github.com/rcfs/rcfs/meta$
            - github.com/rcfs/rcfs/peers$
          deny: *module
        pack:
          list-mode: lax
          files: ["${base-path}/internal/pack/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/advice$
            - github.com/rcfs/rcfs/internal/task$
            - github.com/rcfs/rcfs/internal/statedir$
            - github.com/rcfs/rcfs/internal/journal$
            - github.com/rcfs/rcfs/internal/pool$
            - github.com/rcfs/rcfs/internal/chunk$
            - github.com/rcfs/rcfs/internal/fragment$
            - github.com/rcfs/rcfs/internal/seal$
            - github.com/rcfs/rcfs/meta$
            - github.com/rcfs/rcfs/peers$
            - github.com/rcfs/rcfs/codec$
          deny: *module
        repo:
          list-mode: lax
          files: ["${base-path}/internal/repo/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/advice$
            - github.com/rcfs/rcfs/internal/format$
            - github.com/rcfs/rcfs/internal/task$
            - github.com/rcfs/rcfs/internal/localpath$
            - github.com/rcfs/rcfs/internal/statedir$
            - github.com/rcfs/rcfs/internal/pack$
            - github.com/rcfs/rcfs/internal/journal$
            - github.com/rcfs/rcfs/internal/pool$
            - github.com/rcfs/rcfs/internal/chunk$
            - github.com/rcfs/rcfs/internal/seal$
            - github.com/rcfs/rcfs/meta$
            - github.com/rcfs/rcfs/peers$
            - github.com/rcfs/rcfs/codec$
          deny: *module
        tree:
          list-mode: lax
          files: ["${base-path}/internal/tree/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/advice$
            - github.com/rcfs/rcfs/internal/format$
            - github.com/rcfs/rcfs/internal/repo$
            - github.com/rcfs/rcfs/internal/pack$
            - github.com/rcfs/rcfs/internal/pool$
            - github.com/rcfs/rcfs/internal/chunk$
            - github.com/rcfs/rcfs/meta$
          deny: *module
        retention:
          list-mode: lax
          files: ["${base-path}/internal/retention/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/format$
            - github.com/rcfs/rcfs/internal/tree$
          deny: *module
        health:
          list-mode: lax
          files: ["${base-path}/internal/health/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/advice$
            - github.com/rcfs/rcfs/internal/format$
            - github.com/rcfs/rcfs/internal/task$
            - github.com/rcfs/rcfs/internal/statedir$
            - github.com/rcfs/rcfs/internal/tree$
            - github.com/rcfs/rcfs/internal/repo$
            - github.com/rcfs/rcfs/internal/pack$
            - github.com/rcfs/rcfs/internal/pool$
            - github.com/rcfs/rcfs/internal/chunk$
            - github.com/rcfs/rcfs/meta$
          deny: *module
        files:
          list-mode: lax
          files: ["${base-path}/internal/archive/*/*.go", "${base-path}/internal/history/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/advice$
            - github.com/rcfs/rcfs/internal/format$
            - github.com/rcfs/rcfs/internal/task$
            - github.com/rcfs/rcfs/internal/localpath$
            - github.com/rcfs/rcfs/internal/pattern$
            - github.com/rcfs/rcfs/internal/tree$
            - github.com/rcfs/rcfs/internal/repo$
            - github.com/rcfs/rcfs/meta$
          deny: *module
        core:
          list-mode: lax
          files: ["${base-path}/internal/core/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/advice$
            - github.com/rcfs/rcfs/internal/task$
            - github.com/rcfs/rcfs/internal/statedir$
            - github.com/rcfs/rcfs/internal/health$
            - github.com/rcfs/rcfs/internal/tree$
            - github.com/rcfs/rcfs/internal/repo$
          deny: *module
        volume:
          list-mode: lax
          files: ["${base-path}/volume/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/advice$
            - github.com/rcfs/rcfs/internal/format$
            - github.com/rcfs/rcfs/internal/localpath$
            - github.com/rcfs/rcfs/internal/statedir$
            - github.com/rcfs/rcfs/internal/core$
            - github.com/rcfs/rcfs/internal/health$
            - github.com/rcfs/rcfs/internal/tree$
            - github.com/rcfs/rcfs/internal/repo$
            - github.com/rcfs/rcfs/peers$
          deny: *module
        repair:
          list-mode: lax
          files: ["${base-path}/repair/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/advice$
            - github.com/rcfs/rcfs/internal/task$
            - github.com/rcfs/rcfs/volume$
            - github.com/rcfs/rcfs/internal/core$
            - github.com/rcfs/rcfs/internal/health$
            - github.com/rcfs/rcfs/internal/repo$
            - github.com/rcfs/rcfs/internal/pack$
            - github.com/rcfs/rcfs/internal/pool$
            - github.com/rcfs/rcfs/meta$
            - github.com/rcfs/rcfs/peers$
          deny: *module
        mapsync:
          list-mode: lax
          files: ["${base-path}/internal/mapsync/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/meta$
          deny: *module
        fs:
          list-mode: lax
          files: ["${base-path}/fs/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/mapsync$
            - github.com/rcfs/rcfs/internal/advice$
            - github.com/rcfs/rcfs/volume$
            - github.com/rcfs/rcfs/internal/core$
            - github.com/rcfs/rcfs/internal/tree$
            - github.com/rcfs/rcfs/internal/repo$
          deny: *module
        report:
          list-mode: lax
          files: ["${base-path}/internal/report/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/format$
            - github.com/rcfs/rcfs/internal/health$
            - github.com/rcfs/rcfs/internal/repo$
            - github.com/rcfs/rcfs/internal/pool$
            - github.com/rcfs/rcfs/meta$
          deny: *module
        uptime:
          list-mode: lax
          files: ["${base-path}/internal/uptime/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/statedir$
            - github.com/rcfs/rcfs/internal/pool$
            - github.com/rcfs/rcfs/internal/model
          deny: *module
        monitor:
          list-mode: lax
          files: ["${base-path}/internal/monitor/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/advice$
            - github.com/rcfs/rcfs/internal/task$
            - github.com/rcfs/rcfs/internal/report$
            - github.com/rcfs/rcfs/internal/core$
            - github.com/rcfs/rcfs/internal/health$
            - github.com/rcfs/rcfs/internal/pool$
          deny: *module
        control:
          list-mode: lax
          files: ["${base-path}/internal/control/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/mapsync$
            - github.com/rcfs/rcfs/internal/advice$
            - github.com/rcfs/rcfs/internal/format$
            - github.com/rcfs/rcfs/internal/task$
            - github.com/rcfs/rcfs/internal/localpath$
            - github.com/rcfs/rcfs/internal/statedir$
            - github.com/rcfs/rcfs/internal/monitor$
            - github.com/rcfs/rcfs/internal/uptime$
            - github.com/rcfs/rcfs/internal/archive/
            - github.com/rcfs/rcfs/internal/history$
            - github.com/rcfs/rcfs/internal/pattern$
            - github.com/rcfs/rcfs/internal/repo$
            - github.com/rcfs/rcfs/internal/pool$
            - github.com/rcfs/rcfs/fs$
            - github.com/rcfs/rcfs/repair$
            - github.com/rcfs/rcfs/volume$
            - github.com/rcfs/rcfs/internal/core$
            - github.com/rcfs/rcfs/internal/health$
            - github.com/rcfs/rcfs/internal/retention$
            - github.com/rcfs/rcfs/internal/tree$
            - github.com/rcfs/rcfs/peers$
          deny: *module
        rcfs:
          list-mode: lax
          files: ["${base-path}/cmd/rcfs/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/advice$
            - github.com/rcfs/rcfs/internal/task$
            - github.com/rcfs/rcfs/internal/statedir$
            - github.com/rcfs/rcfs/internal/localpath$
            - github.com/rcfs/rcfs/internal/passphrase$
            - github.com/rcfs/rcfs/internal/manual$
            - github.com/rcfs/rcfs/internal/control$
            - github.com/rcfs/rcfs/internal/format$
            - github.com/rcfs/rcfs/internal/archive/
            - github.com/rcfs/rcfs/internal/history$
            - github.com/rcfs/rcfs/internal/pattern$
            - github.com/rcfs/rcfs/internal/monitor$
            - github.com/rcfs/rcfs/internal/report$
            - github.com/rcfs/rcfs/internal/uptime$
            - github.com/rcfs/rcfs/repair$
            - github.com/rcfs/rcfs/volume$
            - github.com/rcfs/rcfs/internal/core$
            - github.com/rcfs/rcfs/internal/health$
            - github.com/rcfs/rcfs/internal/retention$
            - github.com/rcfs/rcfs/internal/tree$
            - github.com/rcfs/rcfs/internal/repo$
            - github.com/rcfs/rcfs/internal/pool$
            - github.com/rcfs/rcfs/internal/model
          deny: *module
        sql:
          list-mode: lax
          files: ["$all", "!**/meta/*.go", "!**/meta/internal/*/*.go", "!$test"]
          deny:
            - pkg: database/sql
              desc: only meta speaks SQL
            - pkg: github.com/mattn/go-sqlite3
              desc: only meta speaks SQL
