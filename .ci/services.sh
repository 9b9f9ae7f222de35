# What the checks need besides Rust. Sourced by `run`, which sets `scratch`.

# Debian puts `nats-server` here.
PATH=$PATH:/usr/sbin
reference=$scratch/reference/bin
cluster=

postgres_bin() { compgen -G '/usr/lib/postgresql/*/bin/initdb' | sort -V | tail -n 1 | xargs -r dirname; }

install_packages() {
  if [ -z "$(postgres_bin)" ] || ! type c++ python3 nats-server; then
    apt-get update
    DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends postgresql g++ python3 nats-server
  fi
}

# The Python `bspl` package needs a later Python than Debian 12 has.
install_reference() {
  local python
  for python in ${PYTHON:-} python3 python3.{12..15} "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[2-9]*/bin/python; do
    if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 12))'; then
      "$python" -m venv "$scratch/reference" && "$reference/pip" install -q bspl==1.1.0 'mcp>=2,<3' maturin mypy pytest ruff types-jsonschema
      return
    fi
  done
  echo "Python 3.12 or later is needed. Set PYTHON to one."
  return 1
}

# PostgreSQL refuses to run as root.
as_owner() { if [ "$(id -u)" = 0 ]; then (cd / && runuser -u postgres -- "$@"); else "$@"; fi; }

# A throwaway server on a free loopback port.
start_postgres() {
  cluster=$(as_owner mktemp -d)
  PGPORT=$(python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])')
  export PGHOST=127.0.0.1 PGPORT PGUSER=tosca PGDATABASE=postgres
  as_owner "$(postgres_bin)/initdb" -D "$cluster" -U tosca -A trust -E UTF8 --locale=C.UTF-8 --no-sync >/dev/null
  as_owner "$(postgres_bin)/pg_ctl" -D "$cluster" -l "$cluster/log" -w start \
    -o "-h $PGHOST -p $PGPORT -c unix_socket_directories= -c fsync=off"
}

stop_postgres() {
  if [ -n "$cluster" ]; then
    as_owner "$(postgres_bin)/pg_ctl" -D "$cluster" -m immediate stop || true
    rm -rf "$cluster"
  fi
}
