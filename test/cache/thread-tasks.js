// What threads import for the apps that `withCache()` makes.
import { createApp } from 'lovage';
import { defineCachedTasks } from './tasks.js';

defineCachedTasks(createApp());
