# OSIRIS_PASSWORD=... ansible-playbook -i examples/ansible/inventory.yml examples/ansible/netconf.yml
- name: Configure IS-IS over NETCONF
  hosts: routers
  gather_facts: false
  vars:
    ansible_connection: ansible.netcommon.netconf
    ansible_network_os: ansible.netcommon.default
    ansible_port: "{{ netconf_port }}"
  tasks:
    - name: Describe the link to r1 and set its metric, in one commit
      ansible.netcommon.netconf_config:
        target: candidate
        content: |
          <config xmlns="urn:ietf:params:xml:ns:netconf:base:1.0">
            <interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces">
              <interface>
                <name>to-r1</name>
                <description>Managed by Ansible</description>
              </interface>
            </interfaces>
            <routing xmlns="urn:ietf:params:xml:ns:yang:ietf-routing">
              <control-plane-protocols>
                <control-plane-protocol>
                  <type xmlns:isis="urn:ietf:params:xml:ns:yang:ietf-isis">isis:isis</type>
                  <name>core</name>
                  <isis xmlns="urn:ietf:params:xml:ns:yang:ietf-isis">
                    <interfaces>
                      <interface>
                        <name>to-r1</name>
                        <metric><value>30</value></metric>
                      </interface>
                    </interfaces>
                  </isis>
                </control-plane-protocol>
              </control-plane-protocols>
            </routing>
          </config>
