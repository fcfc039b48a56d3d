# The helpers of Ruby tasks, loaded before the task.
require 'json'

$stdout.sync = true

module FleetTask
  def self.read(name)
    JSON.parse(File.read(ENV["FLEET_TASK_#{name}"], encoding: 'UTF-8'))
  end

  def self.write(name, value)
    File.binwrite(ENV["FLEET_TASK_#{name}"], JSON.generate(value))
  end

  def self.call(call)
    write('CALLS', read('CALLS') << call)
  end
end

def config; FleetTask.read('CONFIG') end
def task_variables; FleetTask.read('VARS') end
def task_var(name) task_variables[name.to_s] end
def get_state; FleetTask.read('STATE') end
def update_state(values) FleetTask.write('STATE', get_state.merge(JSON.parse(JSON.generate(values)))) end
def run_task(name, variables = {}) FleetTask.call(run_task: name, vars: variables) end
def set_stdout(text) FleetTask.call(set_stdout: text.to_s) end
def ignore_error; FleetTask.call(ignore_error: true) end
def ignore_task_check_error(ignore = true) FleetTask.call(ignore_check_error: !!ignore) end
def matched; FleetTask.read('MATCH')['matched'] end
def captures; FleetTask.read('MATCH')['captures'] end
def capture; captures.first end
def os; ENV['FLEET_TASK_OS'] end
def root_dir; ENV['FLEET_TASK_ROOT'] end
def task_dir; ENV['FLEET_TASK_DIR'] end
def cache_dir; File.dirname(ENV['FLEET_TASK_STATE']) end
def cache_root_dir; ENV['FLEET_TASK_CACHE'] end

[root_dir, task_dir].map { |folder| File.expand_path('common.rb', folder) }.each { |file| require file if File.file?(file) }
