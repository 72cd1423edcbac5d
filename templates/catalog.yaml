# What an agent may do, and what each action rests on.
catalog: releases
version: "1"

params:
  max_replicas: 10

# The trusted state of the world. The config says where each is read from.
sources:
  build:
    description: The newest build of main.

# What may happen when a component is blocked.
routes:
  replan: { replace_with: [rollback] }

# A check with no route is terminal.
checks:
  green: { require: 'build.status == "green"', message: The build is not green., recover: replan }
  small: { require: payload.replicas <= params.max_replicas, message: Too many replicas. }

types:
  deploy:
    description: Rolls the newest build out.
    payload:
      type: object
      properties: { replicas: { type: integer, minimum: 1 } }
      required: [replicas]
      additionalProperties: false
    adapter: cluster
    bind: [build.commit] # it goes out only for the commit that the agent saw
    checks: [green, small]
    recover: replan
  rollback:
    description: Goes back one release.
    adapter: cluster
  announce:
    description: Tells the team that a deploy is out.
    payload: { type: object, properties: { text: { type: string } }, required: [text] }
    output: team
    prerequisites: [{ type: deploy, phases: [observed_success], required: true }]
