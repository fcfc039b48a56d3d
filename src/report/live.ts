// The live area of a terminal. listr2 only displays here: it has a task for each line, however many hosts there are.
import { Listr, type ListrRenderer, Spinner } from 'listr2';
import { frame, MOST_LINES } from './frame.js';
import type { Progress } from './progress.js';
import type { Screen } from './screen.js';
import type { Paint } from './terminal.js';

const FRAME_MS = 125;

export interface Live {
  /** Keeps the area off the screen while `work` uses the terminal. */
  aside<Result>(work: () => Promise<Result>): Promise<Result>;
  stop(): Promise<void>;
}

export function startLive(screen: Screen, progress: Progress, since: number, paint: Paint): Live {
  const spinner = new Spinner();
  let pauses = 0;
  let finish = (): void => {};
  const finished = new Promise<void>((resolve) => (finish = resolve));
  const clear = (): void => screen.clear();
  // With the handler gone, the signal does what it would have done.
  const suspend = (): void => {
    clear();
    process.kill(process.pid, 'SIGTSTP');
  };
  const awake = (): void => void process.off('SIGTSTP', suspend).once('SIGTSTP', suspend);

  // listr2's own renderer redraws on every change, holds other output back and loses its place on a resize.
  class Renderer implements ListrRenderer {
    static nonTTY = true;
    static rendererOptions = {};
    static rendererTaskOptions = {};

    constructor(private readonly tasks: { title?: string }[]) {}

    render(): void {
      process.on('exit', clear).on('SIGCONT', awake).once('SIGTSTP', suspend);
      spinner.start(() => this.update(), FRAME_MS);
    }

    end(): void {
      process.off('exit', clear).off('SIGCONT', awake).off('SIGTSTP', suspend);
      spinner.stop();
      clear();
    }

    private update(): void {
      if (pauses > 0) return;
      const lines = frame(progress, { ...screen.size, now: Date.now(), since, spinner: spinner.fetch() }, paint);
      for (const [i, task] of this.tasks.entries()) task.title = lines[i];
      screen.draw(this.tasks.flatMap(({ title }) => title ?? []));
    }
  }

  const tasks = Array.from({ length: MOST_LINES }, () => ({ task: () => finished }));
  const running = new Listr(tasks, { renderer: Renderer, concurrent: true, registerSignalListeners: false }).run();
  return {
    aside(work) {
      pauses++;
      clear();
      return work().finally(() => pauses--);
    },
    async stop() {
      finish();
      await running;
    },
  };
}
