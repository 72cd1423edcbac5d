# Files stand in for the real things. Swap each for `use: http` or `use: mcp` when the rules are right.
catalog: ./catalog.yaml
sources:
  build: { use: file, path: build.json }
adapters:
  cluster: { use: file, path: deploys.jsonl }
outputs:
  team: { use: file, path: messages.jsonl }
