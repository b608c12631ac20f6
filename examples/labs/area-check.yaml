# Two spines and four leaves, each leaf in an area of its own.
#
# A leaf holds its own LSP and those of the spines, and reaches the other leaves by a default route.
# The link between the spines carries traffic for a leaf that has lost one of them.

all:
  isis:
    area-check: {enabled: true, relay-spines: false, whole-spines: false}

profiles:
  spine:
    isis:
      level-type: level-all
      area-address: [49.0003, 49.0004, 49.0005, 49.0006]
  leaf:
    isis:
      level-type: level-1
      area-address: ["49.000${number}"]

routers:
  spine1: {use: spine}
  spine2: {use: spine}
  leaf1: {use: leaf}
  leaf2: {use: leaf}
  leaf3: {use: leaf}
  leaf4: {use: leaf}

links:
  - [spine1, spine2]
  - [spine1, leaf1]
  - [spine1, leaf2]
  - [spine1, leaf3]
  - [spine1, leaf4]
  - [spine2, leaf1]
  - [spine2, leaf2]
  - [spine2, leaf3]
  - [spine2, leaf4]
