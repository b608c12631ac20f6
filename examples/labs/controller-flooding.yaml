# Two spines and three leaves whose LSPs go through a controller on the LAN `management`.
#
# The fabric's links carry only hellos. Fail the router `controller`, and they flood again once its
# holding time has passed.

all:
  isis:
    controller-flooding: {enabled: true, interface: management}

routers:
  spine1:
  spine2:
  leaf1:
  leaf2:
  leaf3:
  controller:
    isis:
      controller-flooding: {role: controller}
    circuit:
      priority: {value: 127}
      hello-interval: {value: 2}

links:
  - [spine1, leaf1]
  - [spine1, leaf2]
  - [spine1, leaf3]
  - [spine2, leaf1]
  - [spine2, leaf2]
  - [spine2, leaf3]

lans:
  - {name: management, ends: [spine1, spine2, leaf1, leaf2, leaf3, controller]}
