# Fills a new Redmine in the current folder and serves it, in one process, since Rails boots slowly.
require './config/environment'
require 'puma'
require 'puma/server'

ActiveRecord::Migration.verbose = false
ActiveRecord::Base.connection.execute('PRAGMA synchronous = OFF')
ActiveRecord::Base.connection.migration_context.migrate
ActiveRecord::Base.connection.schema_cache.clear!
ActiveRecord::Base.descendants.each(&:reset_column_information)
ActionMailer::Base.perform_deliveries = false

ActiveRecord::Base.transaction do
  Redmine::DefaultData::Loader.load('en')
  Setting.rest_api_enabled = '1'
  Setting.notified_events = []

  ada = User.create!(login: 'ada', firstname: 'Ada', lastname: 'King', mail: 'ada@example.test')
  User.current = ada
  viewer = Role.create!(name: 'Viewer', permissions: [:view_issues])
  manager = Role.find_by!(name: 'Manager')
  field, archive = { 'field' => manager, 'archive' => viewer }.map do |name, role|
    project = Project.create!(name: name, identifier: name, is_public: false)
    Member.create!(project: project, principal: ada, roles: [role])
    project
  end
  ada.reload

  tracker = Tracker.first
  closed = IssueStatus.find_by!(name: 'Closed')
  rejected = IssueStatus.find_by!(name: 'Rejected')
  WorkflowTransition.where(new_status: rejected).delete_all

  (1..45).each do |n|
    project = n == 44 ? archive : field
    issue = Issue.new(project: project, tracker: tracker, author: ada, subject: "Issue #{n}")
    issue.status = closed if n % 5 == 0
    issue.save!
  end
  activity = TimeEntryActivity.first
  activity.update!(is_default: true)
  36.times do |n|
    TimeEntry.create!(issue: Issue.find(n % 3 + 1), user: ada, author: ada, activity: activity,
                      hours: 1, spent_on: Date.today, comments: "Entry #{n}")
  end
end
User.current = nil

server = Puma::Server.new(Rails.application)
port = server.add_tcp_listener('127.0.0.1', 0).addr[1]
thread = server.run
puts "Listening on port #{port}."
$stdout.flush
thread.join
