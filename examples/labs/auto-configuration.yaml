# A home network in which no router has a system ID or an area (RFC 8196).
#
# Each generates its own and keeps it in the state directory. Routes appear when start-up mode
# ends, which is here after 3 s instead of a minute.

all:
  isis:
    auto-configuration: {startup-time: 3}
  circuit:
    csnp-interval: 2

routers:
  gateway: {mode: auto}
  study: {mode: auto}
  attic: {mode: auto}
  garage: {mode: auto}

lans:
  - {name: house, ends: [gateway, study, attic]}
links:
  - [attic, garage]
