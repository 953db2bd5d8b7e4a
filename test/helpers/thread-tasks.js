// What threads import for the apps that tests make with `start()`.
import { createApp } from 'lovage';
import { defineTasks } from './tasks.js';

defineTasks(createApp());
