# Files stand in for the real things. Swap each for `use: http` or `use: mcp` when the rules are right.
catalog: ./catalog.yaml
answers: short # text for a model. A program that parses the answers wants `full`
sources:
  build: { use: file, path: build.json }
adapters:
  cluster: { use: file, path: deploys.jsonl }
outputs:
  team: { use: file, path: messages.jsonl }
