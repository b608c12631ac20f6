# Both levels, both kinds of circuit, two topologies, and the extensions that can be on together.

all:
  isis:
    level-type: level-all
    hostname: ${name}
    metric-type: {level-1: {value: both}}
    poi-tlv: true
    graceful-restart: {helper-enabled: true}
    reverse-metric: {enable-receive: true}
    node-tags: {node-tag: {tag: 7}}
    mpls: {te-rid: {ipv4-router-id: "${loopback}"}}
    topologies: {topology: [{name: ipv4-master}, {name: ipv6-master}]}
    ietf-isis-sr-mpls:segment-routing: {enabled: true}
    srv6-cfg: {enable: true, default-locator: true}
    geo-coordinates: {enabled: true, latitude: "${number}", longitude: 2.5}
    isis-flex-algo:
      flex-algo:
        - algo-number: 128
          advertise-definition: true
          metric-type: iana-igp-metric-types:min-unidirectional-link-delay
  circuit:
    tag: [1]
    tag64: [2]
    topologies: {topology: [{name: ipv4-master}, {name: ipv6-master}]}
    fast-flooding: {enabled: true}
    fast-reroute:
      lfa:
        enabled: true
        remote-lfa: {enabled: true}
        ietf-isis-sr-mpls:ti-lfa: {enabled: true}
  config:
    routing:
      ribs:
        rib:
          - {name: ipv4-master, address-family: ietf-ipv4-unicast-routing:ipv4-unicast}
          - {name: ipv6-master, address-family: ietf-ipv6-unicast-routing:ipv6-unicast}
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
        srv6:
          enable: true
          locators:
            locator:
              - name: main
                enable: true
                format: ietf-srv6-types:srv6-sid-fmt-uc-128
                prefix: {address: "fc00:0:${number}::", length: 48}

routers:
  a:
  b: {circuit: {reverse-metric: {metric: 5}}}
  c:

links:
  - {ends: [a, b], bandwidth: 10G, delay: 2ms}
  - {ends: [b, c], bandwidth: 1G, delay: 1ms}
lans:
  - {name: lan, ends: [a, c], delay: 9ms}
