import type { RunReport } from 'fleet';

// Called once, when every build has ended. A real one might post this to a chat room.
export default function (run: RunReport) {
  const changed = run.builds.filter((build) => build.changed > 0).map((build) => build.name);
  console.log(`watch.ts: ${changed.length > 0 ? `changed ${changed.join(', ')}` : 'every host was up to date'}`);
}
