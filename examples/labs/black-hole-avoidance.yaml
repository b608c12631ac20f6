# Three spines and four leaves, which hold only a default route.
#
# Fail the link spine3-leaf4: spine3 gives the other leaves the prefixes of leaf4 at an infinite
# cost, and they route these over spine1 and spine2.

all:
  isis:
    spine-leaf: {enabled: true, leaf-set: false}
    black-hole-avoidance: {enabled: true}

profiles:
  leaf:
    isis:
      spine-leaf: {tier: 0, reduced-flooding: true}

routers:
  spine1:
  spine2:
  spine3:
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
  - [spine3, leaf1]
  - [spine3, leaf2]
  - [spine3, leaf3]
  - [spine3, leaf4]
