version: "2"
run:
  build-tags: [outside]
linters:
  default: standard
  enable: [depguard, errorlint, misspell, revive, unconvert]
  exclusions:
    presets: [std-error-handling]
  settings:
    revive:
      rules:
        - name: exported
        - name: package-comments
        - name: context-as-argument
          arguments: [{allowTypesBefore: "*testing.T"}]
        - name: unused-parameter
    # A package imports only from the rows below its own; docs/architecture.md lists them.
    depguard:
      rules:
        base:
          files: ["${base-path}/internal/kernel/*.go", "${base-path}/internal/parallel/*.go", "${base-path}/internal/fault/*.go", "${base-path}/internal/text/*.go", "${base-path}/internal/machine/*.go", "${base-path}/internal/mincut/*.go", "${base-path}/examples/*.go", "!$test"]
          deny:
            - pkg: github.com/pdesur/pdesur/mesh
            - pkg: github.com/pdesur/pdesur/hilbert
            - pkg: github.com/pdesur/pdesur/optimize
            - pkg: github.com/pdesur/pdesur/linalg
            - pkg: github.com/pdesur/pdesur/internal/formula
            - pkg: github.com/pdesur/pdesur/internal/table
            - pkg: github.com/pdesur/pdesur/internal/folder
            - pkg: github.com/pdesur/pdesur/fem
            - pkg: github.com/pdesur/pdesur/rounding
            - pkg: github.com/pdesur/pdesur/vtk
            - pkg: github.com/pdesur/pdesur/internal/figure
            - pkg: github.com/pdesur/pdesur$
            - pkg: github.com/pdesur/pdesur/model
            - pkg: github.com/pdesur/pdesur/internal/checkpoint
            - pkg: github.com/pdesur/pdesur/internal/roundfile
            - pkg: github.com/pdesur/pdesur/internal/spec
            - pkg: github.com/pdesur/pdesur/internal/report
            - pkg: github.com/pdesur/pdesur/internal/sweep
        numerics:
          files: ["${base-path}/mesh/*.go", "${base-path}/hilbert/*.go", "${base-path}/optimize/*.go", "${base-path}/linalg/*.go", "${base-path}/internal/formula/*.go", "${base-path}/internal/table/*.go", "${base-path}/internal/folder/*.go", "!$test"]
          deny:
            - pkg: github.com/pdesur/pdesur/mesh
            - pkg: github.com/pdesur/pdesur/hilbert
            - pkg: github.com/pdesur/pdesur/optimize
            - pkg: github.com/pdesur/pdesur/linalg
            - pkg: github.com/pdesur/pdesur/internal/formula
            - pkg: github.com/pdesur/pdesur/internal/table
            - pkg: github.com/pdesur/pdesur/internal/folder
            - pkg: github.com/pdesur/pdesur/fem
            - pkg: github.com/pdesur/pdesur/rounding
            - pkg: github.com/pdesur/pdesur/vtk
            - pkg: github.com/pdesur/pdesur/internal/figure
            - pkg: github.com/pdesur/pdesur$
            - pkg: github.com/pdesur/pdesur/model
            - pkg: github.com/pdesur/pdesur/internal/checkpoint
            - pkg: github.com/pdesur/pdesur/internal/roundfile
            - pkg: github.com/pdesur/pdesur/internal/spec
            - pkg: github.com/pdesur/pdesur/internal/report
            - pkg: github.com/pdesur/pdesur/internal/sweep
        discretisation:
          files: ["${base-path}/fem/*.go", "${base-path}/rounding/*.go", "${base-path}/vtk/*.go", "${base-path}/internal/figure/*.go", "!$test"]
          deny:
            - pkg: github.com/pdesur/pdesur/fem
            - pkg: github.com/pdesur/pdesur/rounding
            - pkg: github.com/pdesur/pdesur/vtk
            - pkg: github.com/pdesur/pdesur/internal/figure
            - pkg: github.com/pdesur/pdesur$
            - pkg: github.com/pdesur/pdesur/model
            - pkg: github.com/pdesur/pdesur/internal/checkpoint
            - pkg: github.com/pdesur/pdesur/internal/roundfile
            - pkg: github.com/pdesur/pdesur/internal/spec
            - pkg: github.com/pdesur/pdesur/internal/report
            - pkg: github.com/pdesur/pdesur/internal/sweep
        root:
          files: ["${base-path}/*.go", "!$test"]
          deny:
            - pkg: github.com/pdesur/pdesur/model
            - pkg: github.com/pdesur/pdesur/internal/checkpoint
            - pkg: github.com/pdesur/pdesur/internal/roundfile
            - pkg: github.com/pdesur/pdesur/internal/spec
            - pkg: github.com/pdesur/pdesur/internal/report
            - pkg: github.com/pdesur/pdesur/internal/sweep
        models:
          files: ["${base-path}/model/*.go", "${base-path}/internal/checkpoint/*.go", "${base-path}/internal/roundfile/*.go", "${base-path}/model/**/*.go", "!$test"]
          deny:
            - pkg: github.com/pdesur/pdesur/internal/spec
            - pkg: github.com/pdesur/pdesur/internal/report
            - pkg: github.com/pdesur/pdesur/internal/sweep
        files:
          files: ["${base-path}/internal/spec/*.go", "${base-path}/internal/report/*.go", "!$test"]
          deny:
            - pkg: github.com/pdesur/pdesur/internal/spec
            - pkg: github.com/pdesur/pdesur/internal/report
            - pkg: github.com/pdesur/pdesur/internal/sweep
        sweep:
          files: ["${base-path}/internal/sweep/*.go", "!$test"]
          deny:
            - pkg: github.com/pdesur/pdesur/cmd
