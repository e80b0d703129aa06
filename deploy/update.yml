# Updates a fleet: one device first, and then the others. One that is not healthy afterwards is put back as it was.
#
#   ansible-playbook -i vans.ini deploy/update.yml -e release=$PWD/dist/vigil-0.2.0-linux-aarch64.tar.gz -e bundle=$PWD/my.vigil
#
# Give a release, a bundle or both. For a bundle, the config must say: model = "model.vigil"
- name: Update Vigil
  hosts: all
  become: true
  gather_facts: false
  serial: [1, 100%]
  max_fail_percentage: 0
  vars:
    settle_seconds: 20
    show: systemctl show vigil --property=ActiveState,NRestarts,StatusText
  tasks:
    - name: Leave a device alone while it watches a driver, since a restart takes some seconds
      ansible.builtin.command: "{{ show }}"
      register: before
      changed_when: false
      failed_when: before.stdout is search('=(awake|tired|drowsy),|alert (warning|alarm|critical)') and not force | default(false) | bool

    - name: Find the config's folder and the present release
      ansible.builtin.command: realpath /etc/vigil/vigil.toml /opt/vigil/vigil
      register: paths
      changed_when: false

    - name: Update it, or else put it back
      vars:
        model: "{{ paths.stdout_lines[0] | dirname }}/model.vigil"
      block:
        - name: Copy the bundle
          ansible.builtin.copy: {src: "{{ bundle }}", dest: "{{ model }}", backup: true}
          register: copied
          when: bundle is defined

        - name: Copy the release
          ansible.builtin.copy: {src: "{{ release }}", dest: /opt/vigil/update.tar.gz, mode: "600"}
          when: release is defined

        - name: Install the release
          ansible.builtin.shell: |
            set -e
            trap 'rm -rf /opt/vigil/update*' EXIT
            mkdir -p /opt/vigil/update
            tar -xf /opt/vigil/update.tar.gz --strip-components=1 -C /opt/vigil/update
            /opt/vigil/update/install.sh
          when: release is defined

        - name: Restart, and let it settle
          ansible.builtin.shell: sync && systemctl restart vigil && sleep {{ settle_seconds | int }}

        - name: Read the bundle's fingerprint
          ansible.builtin.command: {argv: [/opt/vigil/vigil, inspect, "{{ model }}", --json]}
          register: inspected
          changed_when: false
          when: bundle is defined

        - name: Check that it has stayed up, with the right bundle and with its outputs
          ansible.builtin.command: "{{ show }}"
          register: after
          changed_when: false
          failed_when: >-
            'ActiveState=active' not in after.stdout_lines or 'NRestarts=0' not in after.stdout_lines
            or after.stdout is search('cannot start|model rejected|has failed')
            or (bundle is defined and 'bundle ' ~ (inspected.stdout | from_json).fingerprint not in after.stdout)

        - name: Remove the copy of the old bundle
          ansible.builtin.file: {path: "{{ copied.backup_file }}", state: absent}
          when: copied.backup_file is defined

      rescue:
        - name: Put the old bundle back
          ansible.builtin.command: {argv: [mv, "{{ copied.backup_file }}", "{{ model }}"]}
          when: copied.backup_file is defined

        - name: Go back to the old release, if the new one took its place, and restart
          ansible.builtin.shell: |
            if [ "$(realpath /opt/vigil/previous)" = {{ paths.stdout_lines[1] | quote }} ]; then /opt/vigil/rollback.sh; fi
            sync && systemctl restart vigil

        - name: Stop here
          ansible.builtin.fail:
            msg: "The update failed, and was rolled back: {{ after.stdout | default(ansible_failed_result.stderr) | default('see above') }}"
