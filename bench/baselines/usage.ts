import { readFileSync, writeSync } from 'node:fs';

// Preloaded into each measured process. It counts every thread.
process.on('exit', () => {
  const usage = process.resourceUsage();
  // On Linux, maxRSS starts at the size of the parent process, and so hides a smaller peak.
  if (process.platform === 'linux') {
    usage.maxRSS = Number(/VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))![1]);
  }
  writeSync(3, JSON.stringify(usage));
});
