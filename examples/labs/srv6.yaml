# SRv6 with TI-LFA on a ring of five routers.
#
# Each router has the locator fc00:0:N::/48, and fc00:80:N::/48 in algorithm 128, which takes the
# least delay. The link from c to d is costly, so a's repair to b must force packets over it: see
# `outgoing-sids` in a's `protected-routes`. It is also the quickest, so algorithm 128 prefers it.

all:
  isis:
    srv6-cfg: {enable: true, default-locator: true}
    fast-reroute:
      srv6-ti-lfa: {enable: true}
    isis-flex-algo:
      flex-algo:
        - algo-number: 128
          advertise-definition: true
          metric-type: iana-igp-metric-types:min-unidirectional-link-delay
  config:
    routing:
      segment-routing:
        srv6:
          enable: true
          locators:
            locator:
              - name: main
                enable: true
                format: ietf-srv6-types:srv6-sid-fmt-uc-128
                prefix: {address: "fc00:0:${number}::", length: 48}
              - name: quick
                enable: true
                format: ietf-srv6-types:srv6-sid-fmt-uc-128
                prefix: {address: "fc00:80:${number}::", length: 48}
                algorithm: 128

routers: [a, b, c, d, e]

links:
  - {ends: [a, b], delay: 9ms}
  - {ends: [b, c], delay: 2ms}
  - {ends: [c, d], delay: 1ms, metric: 100}
  - {ends: [d, e], delay: 2ms}
  - {ends: [e, a], delay: 2ms}
