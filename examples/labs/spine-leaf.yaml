# Two spines and four leaves, with spine-leaf. A leaf holds its own LSP and a default route.
#
# Fail the link spine1-leaf3: the other leaves miss leaf3 in spine1's list, ask spine2 for its
# prefixes, and route them there.

all:
  isis:
    spine-leaf: {enabled: true}

profiles:
  leaf:
    isis:
      spine-leaf: {tier: 0, reduced-flooding: true}

routers:
  spine1:
  spine2:
  leaf1: {use: leaf}
  leaf2: {use: leaf}
  leaf3: {use: leaf}
  leaf4: {use: leaf}

links:
  - [spine1, leaf1]
  - [spine1, leaf2]
  - [spine1, leaf3]
  - [spine1, leaf4]
  - [spine2, leaf1]
  - [spine2, leaf2]
  - [spine2, leaf3]
  - [spine2, leaf4]
