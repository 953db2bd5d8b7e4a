// What threads import for the apps that tests make with `rough()`.
import { createApp } from 'lovage';
import { defineRoughTasks } from './rough-tasks.js';
import { defineTasks } from './tasks.js';

const app = createApp();
defineRoughTasks(app, defineTasks(app));
