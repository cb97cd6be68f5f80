#!/bin/sh
# Installs the package in $1, and uses it as the manual says. `cargo xtask cross` runs this under
# systemd, in a container that has only loopback and whose changes are thrown away.
set -eux

eventually() {
    timeout 60 sh -c "until $1; do sleep 0.2; done"
}

as_operator() {
    setpriv --reuid 64101 --regid softstart-users --clear-groups "$@"
}

dpkg --install "$1"
test -s /usr/share/bash-completion/completions/softstart
test -s /usr/share/doc/softstart/copyright
zcat /usr/share/man/man1/softstart-serve.1.gz | grep -q '^.TH'
test "$(systemctl is-active softstart)" = inactive
softstart demo

softstart sim pstx --bus enip --listen 127.0.0.1:0 --start-ramp 1s --watchdog off >/run/url &
eventually 'test -s /run/url'
printf 'format = 1\n[device.pump1]\nurl = "%s"\n' "$(cat /run/url)" >/etc/softstart/softstart.toml
echo 'OPTIONS=--control' >/etc/default/softstart
systemctl enable --now softstart
eventually 'journalctl --unit softstart | grep -q http://'

cd /etc/softstart
as_operator softstart run pump1 --yes >/dev/null &
eventually 'journalctl --unit softstart | grep -q "pump1: started by"'
eventually 'softstart history /var/lib/softstart/plant.db | grep -q pump1'

# Removing the package ends the service, which stops the motor.
cp /usr/bin/softstart /var/tmp/softstart
dpkg --remove softstart
test "$(systemctl is-active softstart)" = inactive
/var/tmp/softstart status --json pump1 | grep -q '"state":"stopped"'
test -s /var/lib/softstart/plant.db
