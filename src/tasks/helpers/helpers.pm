# The helpers of Perl tasks, loaded before the task. Many servers have only perl-base, which lacks JSON::PP.
package fleet_task;
use strict;
use warnings;

$| = 1;
our ($earlier, %updates);

my %UNESCAPED = (b => "\b", f => "\f", n => "\n", r => "\r", t => "\t");
my %WORDS = (true => 1, false => 0, null => undef);

# Reads JSON with no white space from $_, as fleet writes it. Text stays as UTF-8 bytes.
sub decode {
    if (/\G"/gc) {
        my $text = '';
        until (/\G"/gc) {
            $text .= /\G([^"\\]+)/gc ? $1 : /\G\\u(....)/gc ? chr hex $1 : /\G\\(.)/gc ? $UNESCAPED{$1} // $1 : die 'bad JSON';
        }
        return $text;
    }
    if (/\G([[{])/gc) {
        my ($list, @items) = $1 eq '[';
        until (/\G[]}]/gc) { push @items, decode(); /\G[,:]/gc }
        return $list ? \@items : {@items};
    }
    /\G([\w.+-]+)/gc or die 'bad JSON';
    return exists $WORDS{$1} ? $WORDS{$1} : 0 + $1;
}

sub encode {
    my ($value) = @_;
    return 'null' unless defined $value;
    return '[' . join(',', map { encode($_) } @$value) . ']' if ref $value eq 'ARRAY';
    return '{' . join(',', map { encode("$_") . ':' . encode($value->{$_}) } sort keys %$value) . '}' if ref $value eq 'HASH';
    return $$value ? 'true' : 'false' if ref $value eq 'SCALAR' or ref $value eq 'JSON::PP::Boolean';
    utf8::encode($value) if utf8::is_utf8($value);
    # A bitwise and of two strings is as long as the shorter one; with a number it is 0.
    no warnings 'numeric';
    return $value if length((my $empty = '') & $value) && $value =~ /\A-?(0|[1-9]\d*)(\.\d+)?(e[+-]\d+)?\z/;
    $value =~ s/([\x00-\x1f"\\])/sprintf '\\u%04x', ord $1/ge;
    return qq("$value");
}

sub load {
    open my $file, '<:raw', $ENV{"FLEET_TASK_$_[0]"} or die "cannot read the task's $_[0] file: $!\n";
    local $/;
    local $_ = <$file>;
    return decode();
}

sub save {
    local $\;
    open my $file, '>:raw', $ENV{"FLEET_TASK_$_[0]"} or die "cannot write the task's $_[0] file: $!\n";
    print {$file} encode($_[1]);
    close $file or die "cannot write the task's $_[0] file: $!\n";
}

sub call { save('CALLS', [@{ load('CALLS') }, {@_}]) }

package main;

sub config { fleet_task::load('CONFIG') }
sub task_variables { fleet_task::load('VARS') }
sub task_var { task_variables()->{ $_[0] } }
sub get_state { +{ %{ $fleet_task::earlier //= fleet_task::load('STATE') }, %fleet_task::updates } }

# Only the updates are written, since an earlier true would come back from Perl as 1.
sub update_state {
    get_state();
    %fleet_task::updates = (%fleet_task::updates, ref $_[0] ? %{ $_[0] } : @_);
    fleet_task::save('STATE', \%fleet_task::updates);
}

sub run_task { my $name = shift; fleet_task::call(run_task => "$name", vars => ref $_[0] ? $_[0] : {@_}) }
sub set_stdout { fleet_task::call(set_stdout => join ' ', @_) }
sub ignore_error { fleet_task::call(ignore_error => \1) }
sub ignore_task_check_error { fleet_task::call(ignore_check_error => \($_[0] // 1)) }
sub matched { fleet_task::load('MATCH')->{matched} }
sub captures { fleet_task::load('MATCH')->{captures} }
sub capture { captures()->[0] }
sub os { $ENV{FLEET_TASK_OS} }
sub root_dir { $ENV{FLEET_TASK_ROOT} }
sub task_dir { $ENV{FLEET_TASK_DIR} }
sub cache_dir { $ENV{FLEET_TASK_STATE} =~ s{/[^/]*\z}{}r }
sub cache_root_dir { $ENV{FLEET_TASK_CACHE} }

1;
