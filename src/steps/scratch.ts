/** The parents to try for a step's `scratch` folder, best first. */
export const SCRATCH_FOLDERS = ['/tmp', '/var/tmp', '/dev/shm'];
