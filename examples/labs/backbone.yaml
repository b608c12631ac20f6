# A European backbone with segment routing, TI-LFA and two flexible algorithms.
#
# Algorithm 128 takes the least delay. Algorithm 129 keeps to links of 100 Gbit/s or more. From
# london to vienna, each of them and the IGP take a path of their own.

all:
  isis:
    ietf-isis-sr-mpls:segment-routing: {enabled: true}
    geo-coordinates: {enabled: true}
    isis-flex-algo:
      flex-algo:
        - {algo-number: 128, advertise-definition: false}
        - {algo-number: 129, advertise-definition: false}
  circuit:
    fast-reroute:
      lfa:
        enabled: true
        ietf-isis-sr-mpls:ti-lfa: {enabled: true}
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
                - prefix: ${loopback}/32
                  algorithm: osiris-isis:flex-algo-128
                  start-sid: ${number+100}
                - prefix: ${loopback}/32
                  algorithm: osiris-isis:flex-algo-129
                  start-sid: ${number+200}

profiles:
  definer:
    isis:
      isis-flex-algo:
        flex-algo:
          - algo-number: 128
            advertise-definition: true
            metric-type: iana-igp-metric-types:min-unidirectional-link-delay
          - algo-number: 129
            advertise-definition: true
            # In bytes per second, as a hexadecimal float: about 69 Gbit/s.
            own-constraints: {exclude-min-bw: 0x1p33}

routers:
  london: {isis: {geo-coordinates: {latitude: 51.51, longitude: -0.13}}}
  amsterdam: {isis: {geo-coordinates: {latitude: 52.37, longitude: 4.9}}}
  paris: {use: definer, isis: {geo-coordinates: {latitude: 48.86, longitude: 2.35}}}
  frankfurt: {use: definer, isis: {geo-coordinates: {latitude: 50.11, longitude: 8.68}}}
  hamburg: {isis: {geo-coordinates: {latitude: 53.55, longitude: 9.99}}}
  berlin: {isis: {geo-coordinates: {latitude: 52.52, longitude: 13.4}}}
  prague: {isis: {geo-coordinates: {latitude: 50.08, longitude: 14.44}}}
  vienna: {isis: {geo-coordinates: {latitude: 48.21, longitude: 16.37}}}
  munich: {isis: {geo-coordinates: {latitude: 48.14, longitude: 11.58}}}
  zurich: {isis: {geo-coordinates: {latitude: 47.38, longitude: 8.54}}}
  milan: {isis: {geo-coordinates: {latitude: 45.46, longitude: 9.19}}}
  marseille: {isis: {geo-coordinates: {latitude: 43.3, longitude: 5.37}}}

links:
  - {ends: [london, amsterdam], metric: 10, bandwidth: 400G, delay: 2.6ms}
  - {ends: [london, paris], metric: 10, bandwidth: 400G, delay: 2.4ms}
  - {ends: [amsterdam, paris], metric: 20, bandwidth: 100G, delay: 3ms}
  - {ends: [amsterdam, frankfurt], metric: 15, bandwidth: 400G, delay: 2.5ms}
  - {ends: [amsterdam, hamburg], metric: 10, bandwidth: 100G, delay: 2.6ms}
  - {ends: [paris, frankfurt], metric: 20, bandwidth: 400G, delay: 3.3ms}
  - {ends: [paris, zurich], metric: 10, bandwidth: 10G, delay: 3.6ms}
  - {ends: [paris, marseille], metric: 20, bandwidth: 100G, delay: 4.6ms}
  - {ends: [hamburg, berlin], metric: 10, bandwidth: 100G, delay: 1.8ms}
  - {ends: [frankfurt, hamburg], metric: 20, bandwidth: 100G, delay: 2.8ms}
  - {ends: [frankfurt, prague], metric: 30, bandwidth: 40G, delay: 2.7ms}
  - {ends: [frankfurt, munich], metric: 10, bandwidth: 400G, delay: 2.5ms}
  - {ends: [frankfurt, zurich], metric: 20, bandwidth: 100G, delay: 2.2ms}
  - {ends: [berlin, prague], metric: 10, bandwidth: 100G, delay: 2ms}
  - {ends: [prague, vienna], metric: 10, bandwidth: 100G, delay: 1.7ms}
  - {ends: [munich, vienna], metric: 10, bandwidth: 100G, delay: 2.6ms}
  - {ends: [zurich, munich], metric: 10, bandwidth: 40G, delay: 1.7ms}
  - {ends: [zurich, milan], metric: 10, bandwidth: 100G, delay: 1.6ms}
  - {ends: [marseille, milan], metric: 20, bandwidth: 100G, delay: 2.8ms}
  - {ends: [milan, vienna], metric: 30, bandwidth: 10G, delay: 4.4ms}
