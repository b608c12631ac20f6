<!-- A first configuration: IS-IS on eth0, with the addresses that the host has on eth0 and lo. -->
<config>
  <interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces"
      xmlns:ianaift="urn:ietf:params:xml:ns:yang:iana-if-type">
    <interface><name>eth0</name><type>ianaift:ethernetCsmacd</type></interface>
    <interface><name>lo</name><type>ianaift:softwareLoopback</type></interface>
  </interfaces>
  <routing xmlns="urn:ietf:params:xml:ns:yang:ietf-routing">
    <control-plane-protocols>
      <control-plane-protocol>
        <type xmlns:isis="urn:ietf:params:xml:ns:yang:ietf-isis">isis:isis</type>
        <name>core</name>
        <isis xmlns="urn:ietf:params:xml:ns:yang:ietf-isis">
          <!-- Each router needs its own. -->
          <system-id>0000.0000.0001</system-id>
          <area-address>49.0001</area-address>
          <level-type>level-2</level-type>
          <interfaces>
            <interface><name>eth0</name><interface-type>point-to-point</interface-type></interface>
            <interface><name>lo</name><passive>true</passive></interface>
          </interfaces>
        </isis>
      </control-plane-protocol>
    </control-plane-protocols>
  </routing>
</config>
