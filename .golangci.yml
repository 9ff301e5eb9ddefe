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
    # Imports point down the layers, which these rules list from the top. Each
    # names the packages of its layer and of all below, and denies them the
    # layer above. Tests may import anything.
    depguard:
      rules:
        below-commands:
          files:
            - "!$test"
            - "${base-path}/{catalog,zvsam,btree,spacemap,fbaio}/**"
            - "${base-path}/internal/{cli,extfh,jcl,ams,dd,recfm,codepage,copybook,tape,ods2,model20,cards,portable,catalogdb,rls,local,cluster,aix,buffer,wal,fba,block,store,device,vfs,extsort,prefetch}/**"
          deny:
            - pkg: github.com/zvsam-go/engine/cmd
            - pkg: github.com/zvsam-go/engine/bench
        below-jobs:
          files:
            - "!$test"
            - "${base-path}/{catalog,zvsam,btree,spacemap,fbaio}/**"
            - "${base-path}/internal/{dd,recfm,codepage,copybook,tape,ods2,model20,cards,portable,catalogdb,rls,local,cluster,aix,buffer,wal,fba,block,store,device,vfs,extsort,prefetch}/**"
          deny:
            - pkg: github.com/zvsam-go/engine/internal/cli
            - pkg: github.com/zvsam-go/engine/internal/extfh
            - pkg: github.com/zvsam-go/engine/internal/jcl
            - pkg: github.com/zvsam-go/engine/internal/ams
        below-sources:
          files:
            - "!$test"
            - "${base-path}/{catalog,zvsam,btree,spacemap,fbaio}/**"
            - "${base-path}/internal/{catalogdb,rls,local,cluster,aix,buffer,wal,fba,block,store,device,vfs,extsort,prefetch}/**"
          deny:
            - pkg: github.com/zvsam-go/engine/internal/dd
            - pkg: github.com/zvsam-go/engine/internal/copybook
            - pkg: github.com/zvsam-go/engine/internal/tape
            - pkg: github.com/zvsam-go/engine/internal/ods2
            - pkg: github.com/zvsam-go/engine/internal/model20
            - pkg: github.com/zvsam-go/engine/internal/cards
            - pkg: github.com/zvsam-go/engine/internal/portable
        below-catalog:
          files:
            - "!$test"
            - "${base-path}/{zvsam,btree,spacemap,fbaio}/**"
            - "${base-path}/internal/{rls,local,cluster,aix,buffer,wal,fba,block,store,device,vfs,extsort,prefetch}/**"
          deny:
            - pkg: github.com/zvsam-go/engine/catalog
            - pkg: github.com/zvsam-go/engine/internal/catalogdb
        below-postgres:
          files:
            - "!$test"
            - "${base-path}/{zvsam,btree,spacemap,fbaio}/**"
            - "${base-path}/internal/{local,cluster,aix,buffer,wal,fba,block,store,device,vfs,extsort,prefetch}/**"
          deny:
            - pkg: github.com/zvsam-go/engine/internal/rls
        below-api:
          files:
            - "!$test"
            - "${base-path}/{btree,spacemap,fbaio}/**"
            - "${base-path}/internal/{local,cluster,aix,buffer,wal,fba,block,store,device,vfs,extsort,prefetch}/**"
          deny:
            - pkg: github.com/zvsam-go/engine/zvsam
        below-local-store:
          files:
            - "!$test"
            - "${base-path}/{btree,spacemap,fbaio}/**"
            - "${base-path}/internal/{cluster,aix,buffer,wal,fba,block,store,device,vfs,extsort,prefetch}/**"
          deny:
            - pkg: github.com/zvsam-go/engine/internal/local
        below-records:
          files:
            - "!$test"
            - "${base-path}/{btree,spacemap,fbaio}/**"
            - "${base-path}/internal/{buffer,wal,fba,block,store,device,vfs,extsort,prefetch}/**"
          deny:
            - pkg: github.com/zvsam-go/engine/internal/cluster
            - pkg: github.com/zvsam-go/engine/internal/aix
        below-structures:
          files:
            - "!$test"
            - "${base-path}/fbaio/**"
            - "${base-path}/internal/{buffer,wal,fba,block,store,device,vfs,extsort,prefetch}/**"
          deny:
            - pkg: github.com/zvsam-go/engine/btree
            - pkg: github.com/zvsam-go/engine/spacemap
        below-cache-and-log:
          files:
            - "!$test"
            - "${base-path}/fbaio/**"
            - "${base-path}/internal/{fba,block,store,device,vfs,extsort,prefetch}/**"
          deny:
            - pkg: github.com/zvsam-go/engine/internal/buffer
            - pkg: github.com/zvsam-go/engine/internal/wal
        below-fba:
          files:
            - "!$test"
            - "${base-path}/internal/{block,store,device,vfs,extsort,prefetch}/**"
          deny:
            - pkg: github.com/zvsam-go/engine/fbaio
            - pkg: github.com/zvsam-go/engine/internal/fba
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
