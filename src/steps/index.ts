// Every step that a scenario can call. A new one needs its interface and its function listed here.
import { type ExecSteps, exec } from './exec.js';
import { type FactsSteps, facts } from './facts.js';
import { type DirectorySteps, directory } from './files/directory.js';
import { type FileSteps, file } from './files/file.js';
import type { Step } from './step.js';

export interface Steps extends ExecSteps, FileSteps, DirectorySteps, FactsSteps {}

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
  facts,
};
