/**
 * A cluster on one Linux machine: a network namespace for each host, joined to a bridge by a veth pair. The bridge,
 * the launcher and the hosts all live inside private network, mount and process namespaces. So nothing reaches the
 * machine's own network, and the kernel removes it all when the first process ends, as it does if this one is killed.
 */
import { execFileSync, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { type JobOptions, type JobOutcome, mca, OPEN_MPI, runJob } from './mpirun.ts';

export interface ClusterOptions {
  readonly hosts: number;
  /** The limit on each host's link, in each direction. */
  readonly megabitsPerSecond?: number;
}

/** The bytes that a host's link has carried, with the packets' headers and the launcher's own messages. */
export interface LinkBytes {
  readonly received: number;
  readonly sent: number;
}

export interface Cluster {
  /** Runs a command as root on Open MPI ranks, which talk by TCP. Rank r is on host r modulo the number of hosts. */
  run(size: number, command: readonly string[], options?: JobOptions): Promise<JobOutcome>;
  /** By host. */
  linkBytes(): LinkBytes[];
}

/** Reserved for benchmarks by RFC 2544. Host n has the address n, and the bridge the last. */
const SUBNET = '198.18.0';
const MOST_HOSTS = 253;

/** Open MPI calls this in place of ssh. It tells hosts apart by their names. */
const AGENT = `#!/bin/sh
host=host\${1##*.}
shift
exec ip netns exec $host unshare --uts sh -c "hostname $host; $*"`;

/** The cluster lasts until `use` settles. It needs root, or sudo with no password. */
export async function withCluster<Result>(
  options: ClusterOptions,
  use: (cluster: Cluster) => Promise<Result>,
): Promise<Result> {
  const { hosts } = options;
  if (!Number.isInteger(hosts) || hosts < 1 || hosts > MOST_HOSTS)
    throw new RangeError(`A cluster has from 1 to ${MOST_HOSTS} hosts, not ${hosts}.`);

  const unshare =
    'echo $$; exec unshare --net --mount --pid --fork --kill-child --mount-proc sh -ec "$0" "$1"';
  const [program, ...words] = asRoot(['sh', '-c', unshare, setupScript(options), AGENT]);
  const keeper = spawn(program, words);
  let complaints = '';
  keeper.stderr.on('data', (text) => (complaints += text));
  keeper.on('error', (error) => (complaints += error.message));
  const closed = new Promise((resolve) => keeper.on('close', resolve));
  try {
    const lines = createInterface(keeper.stdout)[Symbol.asyncIterator]();
    const [pid, ready] = [await lines.next(), await lines.next()];
    if (!ready.done) return await use(clusterIn(Number(pid.value), hosts));
    await closed;
    throw new Error(`The network namespaces could not be made: ${complaints}`);
  } finally {
    keeper.stdin.destroy();
    await closed;
  }
}

function asRoot(command: readonly string[]): string[] {
  return process.getuid?.() === 0 ? [...command] : ['sudo', '--non-interactive', ...command];
}

function numbersOf(hosts: number): number[] {
  return Array.from({ length: hosts }, (_, host) => host + 1);
}

/** It ends when its input closes. */
function setupScript({ hosts, megabitsPerSecond }: ClusterOptions): string {
  const limit = (tc: string, device: string): string[] => {
    if (megabitsPerSecond === undefined) return [];
    // The bucket holds a millisecond of traffic, and at least two of the 64 KiB packets that veth passes whole.
    const burst = Math.max(Math.ceil(megabitsPerSecond * 125), 2 ** 17);
    return [
      `${tc} qdisc add dev ${device} root tbf rate ${megabitsPerSecond}mbit burst ${burst} latency 100ms`,
    ];
  };
  return [
    // The names of the namespaces, and Open MPI's files, go with the mount namespace.
    'mount -t tmpfs tmpfs /run',
    'printf "%s\\n" "$0" >/run/agent',
    'chmod +x /run/agent',
    'ip link set lo up',
    'ip link add switch up type bridge',
    `ip address add ${SUBNET}.${MOST_HOSTS + 1}/24 dev switch`,
    ...numbersOf(hosts).flatMap((n) => [
      `ip netns add host${n}`,
      `ip link add port${n} master switch up type veth peer name eth0 netns host${n}`,
      `ip -n host${n} address add ${SUBNET}.${n}/24 dev eth0`,
      `ip -n host${n} link set lo up`,
      `ip -n host${n} link set eth0 up`,
      ...limit('tc', `port${n}`),
      ...limit(`tc -n host${n}`, 'eth0'),
    ]),
    'echo ready',
    'read -r _',
  ].join('\n');
}

function clusterIn(pid: number, hosts: number): Cluster {
  const namespaces = `/proc/${pid}/ns`;
  const enter = asRoot([
    ...['nsenter', `--net=${namespaces}/net`, `--mount=${namespaces}/mnt`],
    ...[`--pid=${namespaces}/pid_for_children`, `--wd=${process.cwd()}`],
  ]);
  const addresses = numbersOf(hosts).map((n) => `${SUBNET}.${n}`);
  const launcher = [
    ...[...enter, ...OPEN_MPI, '--host', addresses.join(), '--map-by', 'node'],
    ...mca({ plm_rsh_agent: '/run/agent', plm_rsh_no_tree_spawn: '1', orte_tmpdir_base: '/run' }),
    ...mca({ btl: 'self,tcp', btl_tcp_if_include: `${SUBNET}.0/24`, oob_tcp_if_include: `${SUBNET}.0/24` }),
  ];
  return {
    run: (size, command, options = {}) => runJob(launcher, size, command, options),
    linkBytes: () =>
      numbersOf(hosts).map((n) => {
        const [program, ...words] = [
          ...enter,
          'ip',
          '-n',
          `host${n}`,
          '-json',
          '-stats',
          'link',
          'show',
          'eth0',
        ];
        const [{ stats64 }] = JSON.parse(execFileSync(program, words, { encoding: 'utf8' }));
        return { received: stats64.rx.bytes, sent: stats64.tx.bytes };
      }),
  };
}
