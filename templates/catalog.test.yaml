catalog: ./catalog.yaml
state:
  build: { status: green, commit: a1 }

scenarios:
  - name: a green build goes out, and is announced
    bundle: &release
      - { id: deploy, type: deploy, payload: { replicas: 3 } }
      - { id: say, type: announce, payload: { text: It is out. }, requires: [deploy] }
    expect: { deploy: observed_success, say: emitted }

  - name: a commit that lands while the agent thinks stops both
    change: { build: { commit: b2 } }
    bundle: *release
    expect: { deploy: withheld drift, say: withheld prerequisite_blocked }
    obligations: [deploy]

  - name: a build that goes red during the deploy is never announced
    bundle: *release
    while_running: { change: { build: { status: red } } }
    expect: { deploy: failed green, say: invalidated }
