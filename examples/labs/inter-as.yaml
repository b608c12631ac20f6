# A link from AS 64500 to AS 64501, advertised in both directions across the domain (RFC 9346).
#
# `border` is in a level-1 area. `abr` leaks the link and the router's ID to level 2, where `core`
# sees them. `foreign` stands for the other AS: it runs no IS-IS, and hears none.

routers:
  border:
    isis:
      level-type: level-1
      mpls: {te-rid: {ipv4-router-id: "${loopback}"}}
      inter-as: {local-as: 64500, flooding-scope: domain}
  abr:
    isis: {level-type: level-all}
  core:
    isis: {area-address: [49.0002]}
  foreign: {mode: bare}

links:
  - [border, abr]
  - [abr, core]
  - ends: [border, foreign]
    metric: 50
    bandwidth: 100G
    delay: 2ms
    circuit:
      inter-as-link:
        remote-as: 64501
        remote-ipv4-asbr-id: 10.255.0.4
        remote-ipv4-address: 10.0.0.5
        reverse: {max-bandwidth: 100000000000, delay: 2000}
