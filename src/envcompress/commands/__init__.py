"""The bodies of the command line's verbs. Each is imported only when it runs."""
