// Every step that a scenario can call. A new one needs its interface and its function listed here.

import { type AuthorizedKeySteps, authorizedKey } from './accounts/authorized-key.js';
import { type GroupSteps, group } from './accounts/group.js';
import { type UserSteps, user } from './accounts/user.js';
import { type AssertSteps, assert } from './assert/index.js';
import { type CronSteps, cron } from './cron.js';
import { type ExecSteps, exec } from './exec.js';
import { type FactsSteps, facts } from './facts.js';
import { type BlockSteps, block } from './files/block.js';
import { type DirectorySteps, directory } from './files/directory.js';
import { type DownloadSteps, download } from './files/download.js';
import { type FileSteps, file } from './files/file.js';
import { type LineSteps, line } from './files/line.js';
import { type LinkSteps, link } from './files/link.js';
import { type PullSteps, pull } from './files/pull.js';
import { type ReadSteps, read } from './files/read.js';
import { type TemplateSteps, template } from './files/template.js';
import { type UnpackSteps, unpack } from './files/unpack.js';
import { type GitSteps, git } from './git.js';
import { type ScpSteps, scp } from './hop/scp.js';
import { type SshSteps, ssh } from './hop/ssh.js';
import { type PackageSteps, packages } from './packages/package.js';
import { type RebootSteps, reboot } from './reboot.js';
import { type ServiceSteps, service } from './services/service.js';
import { type SystemdServiceSteps, systemdService } from './services/systemd-service.js';
import type { Step } from './step.js';
import { type TaskSteps, task } from './task.js';

export interface Steps
  extends ExecSteps,
    FileSteps,
    DirectorySteps,
    TemplateSteps,
    LinkSteps,
    LineSteps,
    BlockSteps,
    ReadSteps,
    PullSteps,
    DownloadSteps,
    UnpackSteps,
    GitSteps,
    PackageSteps,
    AuthorizedKeySteps,
    GroupSteps,
    UserSteps,
    AssertSteps,
    CronSteps,
    ScpSteps,
    SshSteps,
    RebootSteps,
    ServiceSteps,
    SystemdServiceSteps,
    TaskSteps,
    FactsSteps {}

/** For each method, the function that checks its arguments and plans its step. */
type Planners<Methods> = {
  [Name in keyof Methods]: Methods[Name] extends (...args: infer Args) => Promise<infer Result>
    ? (...args: Args) => Step<Result>
    : Planners<Methods[Name]>;
};

/** @internal */
export const steps: Planners<Steps> = {
  exec,
  file,
  directory,
  template,
  link,
  line,
  block,
  read,
  pull,
  download,
  unpack,
  git,
  facts,
  task,
  package: packages,
  authorizedKey,
  group,
  user,
  assert,
  cron,
  scp,
  ssh,
  reboot,
  service,
  systemdService,
};
