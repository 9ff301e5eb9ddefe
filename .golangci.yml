version: "2"

linters:
  default: standard # errcheck, govet, ineffassign, staticcheck, unused
  enable:
    - asciicheck
    - bidichk
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - forbidigo
    - gocheckcompilerdirectives
    - gocognit
    - gocritic
    - godox
    - intrange
    - makezero
    - mirror
    - nilnesserr
    - nolintlint
    - reassign
    - revive
    - testifylint
    - unconvert
    - usestdlibvars
    - usetesting
    - wastedassign
  settings:
    staticcheck:
      checks: [all, -QF*, -ST1000, -ST1003, -ST1012, -ST1016, -ST1020, -ST1021, -ST1022]
    gocognit:
      min-complexity: 40
    gocritic:
      disabled-checks: [ifElseChain]
    nolintlint:
      require-explanation: true
      require-specific: true
    testifylint:
      disable: [require-error, float-compare]
    forbidigo:
      forbid:
        - pattern: ^(fmt\.Print(|f|ln)|print|println|os\.Exit|log\.(Fatal|Print|Panic).*)$
          msg: a library never prints or exits
    revive:
      rules:
        - name: context-as-argument
          arguments: [{ allowTypesBefore: "*testing.T,testing.TB" }]
        - name: dot-imports
        - name: error-naming
        - name: error-return
        - name: errorf
        - name: exported
          arguments: [disableStutteringCheck]
        - name: file-length-limit
          arguments: [{ max: 500, skipComments: true, skipBlankLines: true }]
        - name: increment-decrement
        - name: indent-error-flow
        - name: package-comments
        - name: range
        - name: receiver-naming
        - name: superfluous-else
        - name: unreachable-code
        - name: var-declaration
    # Imports point down the layers. Each rule, from the top, denies a layer to
    # all but the folders that it names. Tests may import anything.
    depguard:
      rules:
        testing:
          files: ["!$test", "!${base-path}/{bench,internal/testing}/**"]
          deny: [{ pkg: github.com/zvsam-go/engine/internal/testing }]
        batch:
          files: ["!$test", "!${base-path}/{cmd,internal/{testing,batch}}/**"]
          deny: [{ pkg: github.com/zvsam-go/engine/internal/batch }]
        dataset:
          files: ["!$test", "!${base-path}/{cmd,internal/{testing,batch,dataset}}/**"]
          deny: [{ pkg: github.com/zvsam-go/engine/internal/dataset }]
        catalog:
          files: ["!$test", "!${base-path}/{examples,catalog,internal/{testing,batch,dataset,catalogdb}}/**"]
          deny: [{ pkg: github.com/zvsam-go/engine/catalog }, { pkg: github.com/zvsam-go/engine/internal/catalogdb }]
        media:
          files: ["!$test", "!${base-path}/internal/{testing,batch,dataset,media}/**"]
          deny: [{ pkg: github.com/zvsam-go/engine/internal/media }]
        record:
          files: ["!$test", "!${base-path}/{fbaio,internal/{testing,batch,dataset,catalogdb,media,record}}/**"]
          deny: [{ pkg: github.com/zvsam-go/engine/internal/record }]
        postgres:
          files: ["!$test", "!${base-path}/{bench,internal/{testing,catalogdb,postgres}}/**"]
          deny: [{ pkg: github.com/zvsam-go/engine/internal/postgres }]
        api:
          files: ["!$test", "!${base-path}/{bench,examples,catalog,zvsam,internal/{testing,batch,dataset,catalogdb}}/**"]
          deny: [{ pkg: github.com/zvsam-go/engine/zvsam }]
        engine:
          files: ["!$test", "!${base-path}/{zvsam,internal/{testing,engine}}/**"]
          deny: [{ pkg: github.com/zvsam-go/engine/internal/engine }, { pkg: github.com/zvsam-go/engine/btree }, { pkg: github.com/zvsam-go/engine/spacemap }]
        fba:
          files: ["!$test", "!${base-path}/{bench,fbaio,internal/{testing,batch,dataset,catalogdb,engine,fba}}/**"]
          deny: [{ pkg: github.com/zvsam-go/engine/internal/fba }, { pkg: github.com/zvsam-go/engine/fbaio }]
  exclusions:
    presets: [std-error-handling]
    rules:
      - path: (^cmd/|^examples/|^bench/main\.go$|_test\.go$)
        linters: [forbidigo]
      - path: _test\.go$
        linters: [gocognit]
      # The code that cgo generates compares 0 with 0.
      - path: lmdb\.go$
        text: dupSubExpr
        linters: [gocritic]
      # A method that implements an interface is documented there.
      - path: internal/
        text: exported method .* should have comment
        linters: [revive]

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/zvsam-go/engine]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
