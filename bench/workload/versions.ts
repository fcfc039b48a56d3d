// The workload in each tool's own language.
import { ITEMS, type Item } from './items.js';

const text = JSON.stringify;

export function fleetScenario(awaitEach: boolean): string {
  const steps = ITEMS.map((item) => `  ${awaitEach ? 'await ' : ''}host.${fleetStep(item)};`);
  return `import type { Host } from 'fleet';\n\nexport default async function (host: Host) {\n${steps.join('\n')}\n}\n`;
}

export function ansiblePlaybook(): string {
  return text([{ hosts: 'all', gather_facts: false, tasks: ITEMS.map(ansibleTask) }]);
}

export function pyinfraDeploy(): string {
  const imports = ['from io import StringIO', 'from pyinfra import host', 'from pyinfra.facts.files import File'];
  return [...imports, 'from pyinfra.operations import apt, files, server', ...ITEMS.map(pyinfraOperation), ''].join(
    '\n',
  );
}

function fleetStep(item: Item): string {
  switch (item.kind) {
    case 'group':
    case 'package':
      return `${item.kind}(${text(item.name)})`;
    case 'user':
      return `user(${text(item.name)}, { group: 'app' })`;
    case 'directory':
      return `directory(${text(item.path)}, { owner: 'app', mode: '0750' })`;
    case 'file':
      return `file(${text(item.path)}, { content: ${text(item.content)}, owner: 'app', mode: '0640' })`;
    case 'template':
      return `template(${text(item.path)}, { src: 't.j2', vars: { n: ${item.n} }, mode: '0644' })`;
    case 'line':
      return `line(${text(item.path)}, '${item.key}=value', { match: /^${item.key}=/ })`;
    case 'link':
      return `link(${text(item.path)}, ${text(item.target)})`;
    case 'command':
      return `exec('date >${item.path}', { creates: ${text(item.path)} })`;
  }
}

function ansibleTask(item: Item): object {
  switch (item.kind) {
    case 'group':
      return { group: { name: item.name } };
    case 'user':
      return { user: { name: item.name, group: 'app' } };
    case 'package':
      return { apt: { name: item.name } };
    case 'directory':
      return { file: { path: item.path, state: 'directory', owner: 'app', mode: '0750' } };
    case 'file':
      return { copy: { dest: item.path, content: item.content, owner: 'app', mode: '0640' } };
    case 'template':
      return { template: { src: 't.j2', dest: item.path, mode: '0644' }, vars: { n: item.n } };
    case 'line':
      return { lineinfile: { path: item.path, line: `${item.key}=value`, regexp: `^${item.key}=`, create: true } };
    case 'link':
      return { file: { path: item.path, src: item.target, state: 'link' } };
    case 'command':
      return { shell: { cmd: `date >${item.path}`, creates: item.path } };
  }
}

function pyinfraOperation(item: Item): string {
  switch (item.kind) {
    case 'group':
      return `server.group(group=${text(item.name)})`;
    case 'user':
      return `server.user(user=${text(item.name)}, group="app")`;
    case 'package':
      return `apt.packages(packages=[${text(item.name)}])`;
    case 'directory':
      return `files.directory(path=${text(item.path)}, user="app", mode="750")`;
    case 'file':
      return `files.put(src=StringIO(${text(item.content)}), dest=${text(item.path)}, user="app", mode="640")`;
    case 'template':
      return `files.template(src="t.j2", dest=${text(item.path)}, mode="644", n=${item.n})`;
    case 'line':
      return `files.line(path=${text(item.path)}, line="^${item.key}=.*", replace="${item.key}=value")`;
    case 'link':
      return `files.link(path=${text(item.path)}, target=${text(item.target)})`;
    case 'command':
      return `if not host.get_fact(File, path=${text(item.path)}): server.shell(commands=["date >${item.path}"])`;
  }
}
