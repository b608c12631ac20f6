# OSIRIS_PASSWORD=... ansible-playbook -i examples/ansible/inventory.yml examples/ansible/restconf.yml
#
# restconf_config sends what differs between a GET and `content`, and compares lists as wholes.
# So aim it at containers and leaves, and use patch.
- name: Configure IS-IS over RESTCONF
  hosts: routers
  gather_facts: false
  vars:
    ansible_connection: ansible.netcommon.httpapi
    ansible_network_os: ansible.netcommon.restconf
    ansible_httpapi_port: "{{ restconf_port }}"
    ansible_httpapi_use_ssl: true
    ansible_httpapi_ca_path: "{{ certificate }}"
    ansible_httpapi_restconf_root: /restconf
    protocols: /data/ietf-routing:routing/control-plane-protocols
    isis: "{{ protocols }}/control-plane-protocol=ietf-isis:isis,core/ietf-isis:isis"
  tasks:
    - name: Set the metric of the link to r1
      ansible.netcommon.restconf_config:
        path: "{{ isis }}/interfaces/interface=to-r1/metric"
        method: patch
        content: '{"ietf-isis:metric": {"value": 40}}'

    - name: Tag the router
      ansible.netcommon.restconf_config:
        path: "{{ isis }}/node-tags"
        method: patch
        content: '{"ietf-isis:node-tags": {"node-tag": [{"tag": 100}, {"tag": 200}]}}'

    - name: Make sure that it is not overloaded
      ansible.netcommon.restconf_config:
        path: "{{ isis }}/overload"
        method: delete
