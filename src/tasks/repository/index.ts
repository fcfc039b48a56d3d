// What the commands use, as one import.
export { parseName } from '../reference.js';
export { installedTasks, publishedTasks, searchTasks } from './browse.js';
export { idOf } from './catalog.js';
export { install } from './install.js';
export { chosenRepository, requireRepository } from './location.js';
export { initRepository, publish } from './publish.js';
