version: "2"

run:
  tests: true
  build-tags: [bench, fixture]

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
      # Claims, remarks and ballast hold nothing, and a join that fails takes back what it has just made.
      - linters: [forbidigo]
        path: internal/journal/(delete|claim|remark)\.go|internal/pool/(ballast|requests|join)\.go|_test\.go
  settings:
    forbidigo:
      analyze-types: true
      forbid:
        - pattern: ^pool\.Peer\.(Delete|Erase)$
          msg: only Journal.Delete deletes from peers
    # Imports point down the list in docs/architecture.md. Each rule names what a layer may
    # import from this module.
    depguard:
      rules:
        codec:
          list-mode: lax
          files: ["**/codec/*.go", "!$test"]
          deny: &module
            - pkg: github.com/rcfs/rcfs/
              desc: imports point down the list in docs/architecture.md
        peers:
          list-mode: lax
          files: ["**/peers/*.go", "!$test"]
          deny: *module
        meta:
          list-mode: lax
          files: ["**/meta/*.go", "**/meta/internal/*/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/meta/internal
          deny: *module
        seal:
          list-mode: lax
          files: ["**/internal/seal/*.go", "**/internal/passphrase/*.go", "!$test"]
          deny: *module
        model:
          list-mode: lax
          files: ["**/internal/model/*.go", "**/internal/model/*/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/model
            - github.com/rcfs/rcfs/codec
          deny: *module
        pool:
          list-mode: lax
          files: ["**/internal/pool/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/seal
            - github.com/rcfs/rcfs/internal/model/trace
            - github.com/rcfs/rcfs/meta
            - github.com/rcfs/rcfs/peers
          deny: *module
        journal:
          list-mode: lax
          files: ["**/internal/journal/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/seal
            - github.com/rcfs/rcfs/internal/pool
            - github.com/rcfs/rcfs/meta
            - github.com/rcfs/rcfs/peers
          deny: *module
        pack:
          list-mode: lax
          files: ["**/internal/pack/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/journal
            - github.com/rcfs/rcfs/internal/seal
            - github.com/rcfs/rcfs/internal/pool
            - github.com/rcfs/rcfs/meta
            - github.com/rcfs/rcfs/peers
            - github.com/rcfs/rcfs/codec
          deny: *module
        volume:
          list-mode: lax
          files: ["**/internal/volume/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/pack
            - github.com/rcfs/rcfs/internal/journal
            - github.com/rcfs/rcfs/internal/pool
            - github.com/rcfs/rcfs/meta
            - github.com/rcfs/rcfs/peers
            - github.com/rcfs/rcfs/codec
          deny: *module
        repair:
          list-mode: lax
          files: ["**/repair/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/volume
            - github.com/rcfs/rcfs/internal/pack
            - github.com/rcfs/rcfs/internal/journal
            - github.com/rcfs/rcfs/internal/pool
            - github.com/rcfs/rcfs/meta
            - github.com/rcfs/rcfs/peers
          deny: *module
        fs:
          list-mode: lax
          files: ["**/fs/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/volume
          deny: *module
        monitor:
          list-mode: lax
          files: ["**/internal/monitor/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/volume
            - github.com/rcfs/rcfs/internal/pool
          deny: *module
        manual:
          list-mode: lax
          files: ["**/internal/manual/*.go", "!$test"]
          deny: *module
        control:
          list-mode: lax
          files: ["**/internal/control/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/monitor
            - github.com/rcfs/rcfs/fs
            - github.com/rcfs/rcfs/repair
            - github.com/rcfs/rcfs/internal/volume
            - github.com/rcfs/rcfs/internal/pool
            - github.com/rcfs/rcfs/peers
          deny: *module
        rcfs:
          list-mode: lax
          files: ["**/cmd/rcfs/*.go", "!$test"]
          allow:
            - github.com/rcfs/rcfs/internal/passphrase
            - github.com/rcfs/rcfs/internal/manual
            - github.com/rcfs/rcfs/internal/control
            - github.com/rcfs/rcfs/internal/monitor
            - github.com/rcfs/rcfs/repair
            - github.com/rcfs/rcfs/internal/volume
            - github.com/rcfs/rcfs/internal/pool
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
