version: "2"

run:
  build-tags: [soak, peers]

linters:
  default: standard
  enable:
    - copyloopvar
    - depguard
    - errorlint
    - unconvert
    - unparam
    - usestdlibvars
  exclusions:
    presets:
      - std-error-handling
  settings:
    depguard:
      # Imports run one way, down the list in docs/architecture.md. Tests may
      # reach up, to write their tables as flow text and to build networks.
      rules:
        leaves:
          files: ["**/flow/*.go", "**/packet/*.go", "**/python/*.go", "**/internal/capture/*.go", "**/internal/ratelog/*.go", "**/internal/safedir/*.go", "**/internal/textfile/*.go", "!$test"]
          list-mode: lax
          deny: &upwards [{ pkg: tagway/, desc: imports run one way }]
        on-the-model:
          files: ["**/parser/*.go", "**/ports/*.go", "**/internal/stp/*.go", "**/internal/ofwire/*.go", "!$test"]
          list-mode: lax
          allow: [tagway/flow, tagway/packet]
          deny: *upwards
        pipeline:
          files: ["**/pipeline/*.go", "!$test"]
          list-mode: lax
          allow: [tagway/flow, tagway/packet, tagway/parser]
          deny: *upwards
        dataplane:
          files: ["**/dataplane/*.go", "**/internal/iface/*.go", "!$test"]
          list-mode: lax
          allow: [tagway/flow, tagway/packet, tagway/parser, tagway/pipeline, tagway/ports, tagway/internal/iface, tagway/internal/stp]
          deny: *upwards
        text:
          files: ["**/internal/flowtext/*.go", "**/internal/topo/*.go", "!$test"]
          list-mode: lax
          allow: [tagway/flow, tagway/parser, tagway/internal/textfile]
          deny: *upwards
        agent:
          files: ["**/ofagent/*.go", "!$test"]
          list-mode: lax
          allow: [tagway/flow, tagway/pipeline, tagway/dataplane, tagway/internal/ofwire, tagway/internal/ratelog]
          deny: *upwards
        lab:
          files: ["**/internal/lab/*.go", "**/internal/lab/labtest/*.go", "!$test"]
          list-mode: lax
          allow: [tagway/internal/topo, tagway/internal/lab]
          deny: *upwards
        controller:
          files: ["**/internal/controller/*.go", "**/internal/controller/scheme/*.go", "!$test"]
          list-mode: lax
          allow: [tagway/flow, tagway/parser, tagway/internal/ofwire, tagway/internal/topo, tagway/internal/controller/scheme]
          deny: *upwards
        daemon:
          files: ["**/internal/daemon/*.go", "!$test"]
          list-mode: lax
          allow: [tagway/flow, tagway/pipeline, tagway/dataplane, tagway/ofagent, tagway/internal/flowtext, tagway/internal/safedir]
          deny: *upwards
        ovsdb:
          files: ["**/internal/ovsdb/*.go", "!$test"]
          list-mode: lax
          allow: [tagway/flow, tagway/dataplane, tagway/ofagent, tagway/internal/daemon]
          deny: *upwards
        launch:
          files: ["**/internal/launch/*.go", "**/internal/fabric/*.go", "!$test"]
          list-mode: lax
          allow: [tagway/python, tagway/internal/safedir, tagway/internal/topo, tagway/internal/lab, tagway/internal/controller, tagway/internal/daemon, tagway/internal/ovsdb]
          deny: *upwards
        demo:
          files: ["**/internal/demo/*.go", "!$test"]
          deny: [{ pkg: tagway/bench, desc: imports run one way }]
        no-io:
          files: ["**/pipeline/*.go", "**/parser/*.go", "**/scheme/*.go", "**/internal/stp/*.go", "!$test"]
          deny: [{ pkg: os, desc: this package does no I/O }, { pkg: net$, desc: this package does no I/O }]
