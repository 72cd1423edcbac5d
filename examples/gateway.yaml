# A gateway with three rules. Start it with: halo wrap --config gateway.yaml
# Put the names of your own servers' tools in the lists. halo wrap --report --servers mcp.json shows them.
wrap:
  servers: ./mcp.json

  history:
    edit:
      tools: [write_file, edit_file, move_file]
    tests_passed:
      tools: [run_tests]
      counts: succeeded
      when: result.failed == 0
    private_read:
      tools: [read_file, read_text_file, read_media_file, read_multiple_files]
      # These are real paths, so a link to a private file counts too.
      when: upstream[self.id].paths.exists(path, path.contains("/private/"))

  checks:
    tested:
      tools: [git_push]
      require: history.tests_passed.began > history.edit.ended
      message: No push unless the tests have passed since the last edit.
      explain: '"Run the tests."'
    stays_inside:
      tools: [send_mail]
      require: history.private_read.count == 0 || payload.to.all(address, address.matches("^[\\w.+-]+@example[.]com$"))
      message: No mail to outsiders once a private file has been read.
      explain: '"Write only to addresses at example.com."'
    no_secrets:
      tools: [send_mail, write_file, edit_file]
      require: secrets_in(payload) == []
      message: This holds what looks like a credential.
      explain: '"Take it out: " + secrets_in(payload).join(", ")'
