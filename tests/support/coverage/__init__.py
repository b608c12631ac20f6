"""No inert leaf: what the suite exercised, held against the schema that the server serves.

A node is named by a path with the module in every step: /ietf-routing:routing/ietf-routing:ribs.
"""
