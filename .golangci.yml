version: "2"

run:
  build-tags: [soak]

linters:
  default: standard
  enable:
    - copyloopvar
    - depguard
    - errorlint
    - misspell
    - unconvert
    - unparam
    - usestdlibvars
  exclusions:
    presets:
      - std-error-handling
  settings:
    misspell:
      locale: UK
      mode: restricted # comments only: protocols and libraries spell their own names
    depguard:
      # Imports run one way, down the list in docs/architecture.md. Tests may
      # reach up, to write their tables as flow text and to build networks.
      rules:
        model:
          files: ["**/flow/*.go", "**/packet/*.go", "!$test"]
          deny: [{ pkg: tagway/, desc: flow and packet import nothing of the project }]
        parser:
          files: ["**/parser/*.go", "!$test"]
          list-mode: strict
          allow: [$gostd, tagway/flow]
        pipeline:
          files: ["**/pipeline/*.go", "!$test"]
          list-mode: strict
          allow: [$gostd, tagway/flow, tagway/packet, tagway/parser]
          deny:
            - { pkg: os, desc: the pipeline does no I/O }
            - { pkg: net, desc: the pipeline does no I/O }
