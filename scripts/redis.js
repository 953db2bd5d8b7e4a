// Installs Debian's redis-server when there is none. The cluster tests start their own instance of it.
import { findOnPath, installFromDebian } from './system-packages.js';

if (!findOnPath('redis-server')) {
  console.error('No redis-server on PATH, so installing it with apt-get.');
  installFromDebian('redis-server');
}
