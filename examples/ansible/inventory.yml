# The first router of `osiris lab --generate ring:4 --state-dir lab`.
routers:
  hosts:
    r0:
      ansible_host: 127.0.0.1
      netconf_port: 8830
      restconf_port: 8443
  vars:
    ansible_user: admin
    ansible_password: "{{ lookup('env', 'OSIRIS_PASSWORD') }}"
    ansible_python_interpreter: "{{ ansible_playbook_python }}"
    certificate: "{{ lookup('env', 'PWD') }}/lab/tls/cert.pem"
    # Only for a lab, whose host key is new each time.
    ansible_host_key_checking: false
    ansible_netconf_host_key_checking: false
