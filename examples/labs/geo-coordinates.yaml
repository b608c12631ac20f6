# Five routers that say where they are. The topology page can lay them out by their coordinates.

all:
  isis:
    geo-coordinates: {enabled: true}

routers:
  lisbon:
    isis:
      geo-coordinates: {latitude: 38.7223, longitude: -9.1393}
  madrid:
    isis:
      geo-coordinates: {latitude: 40.4168, longitude: -3.7038, altitude: 657}
  paris:
    isis:
      geo-coordinates: {latitude: 48.8566, longitude: 2.3522}
  rome:
    isis:
      geo-coordinates: {latitude: 41.9028, longitude: 12.4964}
  oslo:
    isis:
      # Somewhere within 10 km.
      geo-coordinates: {latitude: 59.9, longitude: 10.75, radius: 10000}

links:
  - [lisbon, madrid]
  - [madrid, paris]
  - [madrid, rome]
  - [paris, rome]
  - [paris, oslo]
