# Two instances on the same three links, each with its own metrics and databases (RFC 8202).
#
# From a to c, the standard instance `core` takes the direct link. The instance `video` finds it too
# costly and goes through b, except in its second topology, which lacks the link from a to b.

all:
  config:
    routing:
      control-plane-protocols:
        control-plane-protocol:
          type: ietf-isis:isis
          name: video
          isis:
            level-type: level-2
            system-id: ${system-id}
            area-address: [49.0001]
            preference: {default: 120}
            multi-instance: {instance-id: 7, topology-id: 1, further-topology-id: [2]}
            interfaces: {interface: {name: lo, passive: true}}

routers:
  a:
    config:
      routing:
        control-plane-protocols:
          control-plane-protocol:
            type: ietf-isis:isis
            name: video
            isis:
              interfaces:
                interface:
                  - {name: to-b, interface-type: point-to-point, excluded-topology-id: [2]}
                  - {name: to-c, interface-type: point-to-point, metric: {value: 100}}
  b:
    config:
      routing:
        control-plane-protocols:
          control-plane-protocol:
            type: ietf-isis:isis
            name: video
            isis:
              interfaces:
                interface:
                  - {name: to-a, interface-type: point-to-point}
                  - {name: to-c, interface-type: point-to-point}
  c:
    config:
      routing:
        control-plane-protocols:
          control-plane-protocol:
            type: ietf-isis:isis
            name: video
            isis:
              interfaces:
                interface:
                  - {name: to-a, interface-type: point-to-point, metric: {value: 100}}
                  - {name: to-b, interface-type: point-to-point}

links: [[a, b], [b, c], [a, c]]
