# Each kind of authentication.

all:
  isis:
    level-type: level-all
    authentication:
      level-1: {key: one, crypto-algorithm: ietf-key-chain:cleartext}
      level-2: {key: two, crypto-algorithm: ietf-key-chain:hmac-sha-256}
  circuit:
    hello-authentication: {key: three, crypto-algorithm: ietf-key-chain:md5}

routers: [a, b]
links:
  - ends: [a, b]
