# A source of two groups, each of which east and west receive.
#
#   source - transit - fork - east
#       \                |
#        `-- detour -- west
#
# The tree of 232.1.1.1 branches at fork, and transit holds no state for it. That of 232.2.2.2 is
# pinned to reach west by way of detour.

all:
  isis:
    ietf-isis-sr-mpls:segment-routing: {enabled: true}
    computed-multicast: {enabled: true}
  config:
    routing:
      segment-routing:
        sr-mpls:
          bindings:
            connected-prefix-sid-map:
              connected-prefix-sid:
                - prefix: ${loopback}/32
                  algorithm: ietf-segment-routing-common:prefix-sid-algorithm-shortest-path
                  start-sid: ${number}

profiles:
  receiver:
    isis:
      computed-multicast:
        group:
          - {address: 232.1.1.1, receive: true}
          - {address: 232.2.2.2, receive: true}

routers:
  source:
    isis:
      computed-multicast:
        group:
          - {address: 232.1.1.1, source-sid: 500}
          - address: 232.2.2.2
            source-sid: 600
            pinned-router:
              - {node-sid: 6, upstream-sid: 600, downstream-sid: 601}
              - {node-sid: 5, upstream-sid: 601}
  transit:
  fork:
  east: {use: receiver}
  west: {use: receiver}
  detour:

links:
  - [source, transit]
  - [transit, fork]
  - [fork, east]
  - [fork, west]
  - {ends: [source, detour], metric: 30}
  - {ends: [detour, west], metric: 30}
